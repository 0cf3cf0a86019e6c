# MIFARE DESFire EV1, 4K
chip: desfire-ev1-4k
