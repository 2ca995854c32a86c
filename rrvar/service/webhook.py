"""Tells the user's own webhook that a run or its validation failed, or that filings are missing."""

import json
import logging
import time
from http.client import HTTPException
from typing import Literal
from urllib.error import HTTPError
from urllib.request import HTTPRedirectHandler, Request, build_opener

log = logging.getLogger("rrvar")

Event = Literal["run_failed", "validation_failed", "filings_missing"]

TIMEOUT_SECONDS = 10

#: The wait before each attempt.
DELAYS = (0.0, 1.0, 4.0)


class _StayPut(HTTPRedirectHandler):
    """A redirect would drop the message, or take it somewhere that the user did not name."""

    def redirect_request(self, *_: object, **__: object) -> None:
        return None


def notify(url: str | None, event: Event, run_id: str | None, message: str) -> None:
    """Never raises: a dead webhook must not hide the fault that it was to report."""
    if url is None:
        return
    # Chat services show `text` and ignore the rest.
    text = f"rrvar: {event.replace('_', ' ')}{f' ({run_id})' if run_id else ''}. {message}"
    body = json.dumps({"event": event, "run": run_id, "message": message, "text": text}).encode()
    for delay in DELAYS:
        time.sleep(delay)
        try:
            request = Request(url, body, {"Content-Type": "application/json"})
            with build_opener(_StayPut).open(request, timeout=TIMEOUT_SECONDS):
                return
        except HTTPError as error:
            cause = f"it answered {error.code}"
            if error.code < 500 and error.code != 429:
                break
        except (OSError, HTTPException, ValueError) as error:
            cause = type(getattr(error, "reason", error)).__name__  # its address may be a secret
    log.warning("The webhook was not told: %s.", cause)
