chip: legic-prime
uid: 57 3C A1 92
