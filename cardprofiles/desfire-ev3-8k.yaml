# MIFARE DESFire EV3, 8K
chip: desfire-ev3-8k
