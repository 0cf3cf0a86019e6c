# MIFARE Classic 2K, 32 sectors
chip: classic-2k
