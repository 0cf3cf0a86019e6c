# MIFARE DESFire EV3, 4K
chip: desfire-ev3-4k
