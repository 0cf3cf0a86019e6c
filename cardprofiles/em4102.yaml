# EM4102, 125 kHz, UID only
chip: em4102
