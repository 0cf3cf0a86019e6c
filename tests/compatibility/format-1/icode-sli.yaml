chip: icode-sli
uid: 37 9E 1C 5A 00 01 04 E0
blocks:
  8: CA FE F0 0D
