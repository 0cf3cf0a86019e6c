"""The secure-messaging schemes, one a module."""
