# MIFARE DESFire EV1, 8K
chip: desfire-ev1-8k
