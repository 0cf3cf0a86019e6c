"""The one exception of the ITSO package."""

from tapsim.errors import TapsimError


class ItsoError(TapsimError):
    """The medium is damaged, or TS 1000-10 does not allow what was asked. The message says why."""
