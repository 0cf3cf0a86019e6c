# Hitag S, 125 kHz, UID only
chip: hitag-s
