"""Storage commands, turned into each chip family's own frames. The reader never sees memory."""
