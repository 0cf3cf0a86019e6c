# MIFARE Classic Mini, 5 sectors
chip: classic-mini
