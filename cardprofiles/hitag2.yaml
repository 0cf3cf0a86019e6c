# Hitag 2, 125 kHz, UID only
chip: hitag2
