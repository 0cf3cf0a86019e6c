# MIFARE Ultralight EV1 MF0UL21, 128 bytes, password
chip: ultralight-ev1-21
