"""Sockets and processes: what stands between a reader and the programs that use it."""
