"""The ISO 7816-4 commands."""
