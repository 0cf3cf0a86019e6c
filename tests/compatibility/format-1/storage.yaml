chip: storage
uid: 02 8D 46 F3 1A 70 B5
blocks:
  8: CA FE F0 0D
