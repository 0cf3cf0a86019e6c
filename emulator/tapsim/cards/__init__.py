"""Chips. They answer frames and know nothing of PC/SC."""
