# NTAG213, 144 bytes, password
chip: ntag213
