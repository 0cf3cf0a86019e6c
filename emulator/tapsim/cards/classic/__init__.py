"""MIFARE Classic."""
