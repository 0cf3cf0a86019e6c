# NTAG203, 144 bytes
chip: ntag203
