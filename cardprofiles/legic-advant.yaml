# LEGIC advant ATC4096, as a TWN4's file tree
chip: legic-advant
