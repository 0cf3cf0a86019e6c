# NTAG216, 888 bytes, password
chip: ntag216
