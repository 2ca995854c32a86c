"""The errors that users see. Each message names the place, the cause and the remedy."""


class RrvarError(Exception):
    """A problem that the user can act on; shown without a traceback and never retried."""

    exit_code = 1


class InputError(RrvarError):
    """Bad usage, bad settings or input that cannot be read."""

    exit_code = 2


class CheckFailed(RrvarError):
    """The input was read, but a check on it or on a stored run failed."""
