"""Processor cards that speak ISO 7816-4 over ISO 14443-4."""
