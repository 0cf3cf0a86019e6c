# NTAG215, 504 bytes, password
chip: ntag215
