"""ITSO customer media (TS 1000-10)."""
