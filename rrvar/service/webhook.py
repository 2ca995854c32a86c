"""Tells the user's own webhook that a run or its validation failed, or that filings are missing."""

import logging
from typing import Literal

import httpx
import stamina

log = logging.getLogger("rrvar")

Event = Literal["run_failed", "validation_failed", "filings_missing"]

TIMEOUT_SECONDS = 10

stamina.instrumentation.set_on_retry_hooks([])  # they would log the address, which is a secret


def notify(url: str | None, event: Event, run_id: str | None, message: str) -> None:
    """Never raises: a dead webhook must not hide the fault that it was to report."""
    if url is None:
        return
    # Chat services show `text` and ignore the rest.
    text = f"rrvar: {event.replace('_', ' ')}{f' ({run_id})' if run_id else ''}. {message}"
    try:
        _post(url, {"event": event, "run": run_id, "message": message, "text": text})
    except httpx.HTTPStatusError as error:
        log.warning("The webhook was not told: it answered %s.", error.response.status_code)
    except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
        log.warning("The webhook was not told: %s.", type(error).__name__)


def _may_pass(error: Exception) -> bool:
    if isinstance(error, httpx.HTTPStatusError):
        return error.response.is_server_error or error.response.status_code == 429
    return isinstance(error, httpx.TransportError)


@stamina.retry(on=_may_pass, attempts=3, wait_initial=1.0)
def _post(url: str, body: dict) -> None:
    """No redirect is followed: it would take the message somewhere that the user did not name."""
    httpx.post(url, json=body, timeout=TIMEOUT_SECONDS).raise_for_status()
