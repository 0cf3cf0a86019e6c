# MIFARE Ultralight EV1 MF0UL51, 888 bytes, password
chip: ultralight-ev1-51
