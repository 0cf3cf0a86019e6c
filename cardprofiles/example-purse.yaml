# A Classic 1K purse: value blocks that key A can spend and only key B can top up
chip: classic-1k
uid: 7C 31 D4 52
sectors:
  1:
    key_a: A0 A1 A2 A3 A4 A5
    key_b: B0 B1 B2 B3 B4 B5
    access: 18 77 8E  # block 4: write with B. Blocks 5 and 6: decrement with A, increment with B
blocks:
  4: 50 75 72 73 65 00 00 00 00 00 00 00 00 00 00 00  # "Purse"
  5: {value: 1000}
  6: {value: 1000, address: 5}  # the backup of block 5
