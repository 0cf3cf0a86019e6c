# Hitag 1, 125 kHz, UID only
chip: hitag1
