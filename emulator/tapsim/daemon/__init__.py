"""Readers bound to links, and the control socket that steers them."""
