chip: classic-1k
uid: 7C 31 D4 52
sectors:
  1:
    key_a: A0 A1 A2 A3 A4 A5
    access: 18 77 8E
    key_b: B0 B1 B2 B3 B4 B5
blocks:
  4: 50 75 72 73 65 00 00 00 00 00 00 00 00 00 00 00
  5: {value: 1000}
  6: {value: 1000, address: 5}
