"""The errors and warnings that users see. Each message names the place, cause and remedy."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class RrvarError(Exception):
    """A problem that the user can act on; shown without a traceback and never retried."""

    exit_code = 1
    #: The key of the setting that would settle it, such as "intake.units".
    setting: str | None = None


class InputError(RrvarError):
    """Bad usage, bad settings or input that cannot be read."""

    exit_code = 2

    def __init__(self, *args: object, setting: str | None = None) -> None:
        super().__init__(*args)
        self.setting = setting


class CheckFailed(RrvarError):
    """The input was read, but a check on it or on a stored run failed."""


class RunWarning(NamedTuple):
    """What a run's signer should know. `code` is stable; `message` is for the reader."""

    code: str
    message: str


def warnings_in(manifest: Mapping[str, Any]) -> list[RunWarning]:
    """Formats 1 and 2 stored only the words, so their warnings have the code `uncoded`."""
    return [
        RunWarning("uncoded", each) if isinstance(each, str) else RunWarning(**each)
        for each in manifest.get("warnings", ())
    ]
