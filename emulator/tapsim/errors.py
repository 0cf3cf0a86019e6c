"""The exceptions that reach tapsim's users. A bad APDU raises none of them."""


class TapsimError(Exception):
    """A failure with a message that a user can act on."""


class ProfileError(TapsimError):
    """A profile, dump or other file cannot be read or written."""


class NoCardError(TapsimError):
    """The reader is empty, or the card left before it answered."""
