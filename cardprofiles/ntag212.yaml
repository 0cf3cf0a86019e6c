# NTAG212, 128 bytes, password
chip: ntag212
