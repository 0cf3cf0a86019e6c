"""The `tapsim` command."""
