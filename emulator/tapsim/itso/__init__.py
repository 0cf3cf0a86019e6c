"""ITSO customer media (TS 1000-10): the reference terminal, and the ISAM's interface."""

from importlib import import_module
from typing import TYPE_CHECKING

from tapsim.itso.errors import ItsoError
from tapsim.itso.isam import Binding, Isam, TestIsam
from tapsim.itso.pimo import Pimo

if TYPE_CHECKING:
    from tapsim.itso.terminal.terminal import Terminal
else:

    def __getattr__(name: str) -> object:
        """The terminal brings in bitstring, which is slow to import and which no applet needs."""
        if name != "Terminal":
            raise AttributeError(f"module 'tapsim.itso' has no attribute {name!r}")
        return import_module("tapsim.itso.terminal.terminal").Terminal


__all__ = ["Binding", "Isam", "ItsoError", "Pimo", "Terminal", "TestIsam"]
