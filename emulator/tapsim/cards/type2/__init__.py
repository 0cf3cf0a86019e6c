"""NFC Forum Type 2 chips: MIFARE Ultralight and NTAG."""
