# NTAG210, 48 bytes, password
chip: ntag210
