"""Bytes in, values out. Imports nothing else of tapsim."""
