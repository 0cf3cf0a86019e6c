# MIFARE Classic 4K, 40 sectors
chip: classic-4k
