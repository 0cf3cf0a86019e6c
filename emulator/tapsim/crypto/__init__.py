"""The ciphers that the cards use. Imports nothing else of tapsim."""
