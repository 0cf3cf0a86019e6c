chip: ntag215
uid: 04 91 2D 6A B3 5F 80
password: 12 34 56 78
pack: AB CD
failed_attempts: 1
pages:
  4: 4F 70 65 6E
  8: CA FE F0 0D
  16: 53 68 75 74
  131: 04 00 00 10
  132: 83 05 00 00
