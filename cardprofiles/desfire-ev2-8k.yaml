# MIFARE DESFire EV2, 8K
chip: desfire-ev2-8k
