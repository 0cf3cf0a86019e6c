"""EEPROM, OTP, lock bits and one-way counters: the only code that stores."""
