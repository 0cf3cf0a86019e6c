"""MIFARE DESFire: D40, EV1, EV2 and EV3. A "clause" is one of the MF3ICD40 data sheet, rev. 3.1."""
