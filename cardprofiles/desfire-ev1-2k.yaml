# MIFARE DESFire EV1, 2K
chip: desfire-ev1-2k
