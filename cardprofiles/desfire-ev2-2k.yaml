# MIFARE DESFire EV2, 2K
chip: desfire-ev2-2k
