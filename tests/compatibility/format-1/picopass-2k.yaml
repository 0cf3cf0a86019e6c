chip: picopass-2k
uid: 6B 41 9D 02 F8 FF 12 E0
