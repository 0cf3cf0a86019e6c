"""The reader: its field, the PC/SC part 3 commands and the reader models."""
