"""The NXP PN532 as an initiator (user manual UM0701), behind a pass-through or a serial port."""
