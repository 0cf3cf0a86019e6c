"""The two media that are applications on a processor card: CMD2 and CMD11."""
