# MIFARE Classic 1K, 16 sectors
chip: classic-1k
