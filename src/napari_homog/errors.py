"""The exceptions that the package raises on purpose."""


class InputError(ValueError):
    """Bad input. The message is one line that names the cause and a remedy."""


class TooLargeError(InputError):
    """The problem would not fit in the memory at hand; nothing was allocated."""


class Cancelled(Exception):
    """Raise this from a progress callback to stop a solve."""
