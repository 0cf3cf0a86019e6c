chip: em4102
uid: 0F 03 68 5C 2B
