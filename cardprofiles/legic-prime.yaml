# LEGIC prime MIM256, as a TWN4's file tree
chip: legic-prime
