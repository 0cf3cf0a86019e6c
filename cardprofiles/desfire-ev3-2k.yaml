# MIFARE DESFire EV3, 2K
chip: desfire-ev3-2k
