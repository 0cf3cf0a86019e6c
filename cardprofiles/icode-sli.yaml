# ICODE SLI, ISO 15693, 112 bytes
chip: icode-sli
