# picopass 2K, with an e-purse
chip: picopass-2k
