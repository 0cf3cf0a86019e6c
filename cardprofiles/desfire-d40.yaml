# MIFARE DESFire MF3ICD40, 4K
chip: desfire-d40
