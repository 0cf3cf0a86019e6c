# MIFARE Ultralight C, 144 bytes, 3DES
chip: ultralight-c
