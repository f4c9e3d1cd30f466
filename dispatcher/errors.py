"""The error that a user, not a programmer, must act on."""


class InputError(Exception):
    """An argument, setting or file cannot be used. The text is one line that names the place and the cause."""
