# MIFARE DESFire EV2, 4K
chip: desfire-ev2-4k
