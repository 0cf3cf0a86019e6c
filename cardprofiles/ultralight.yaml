# MIFARE Ultralight, 48 bytes
chip: ultralight
