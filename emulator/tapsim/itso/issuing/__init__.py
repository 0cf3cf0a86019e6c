"""Laying a shell and its products onto a chip."""
