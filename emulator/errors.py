"""The error that users see as one line and exit status 2."""


class InputError(ValueError):
    """Bad input, found before any work starts. The message names the cause and the fix."""
