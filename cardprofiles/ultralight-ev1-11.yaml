# MIFARE Ultralight EV1 MF0UL11, 48 bytes, password
chip: ultralight-ev1-11
