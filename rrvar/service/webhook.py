"""Tells the user's own webhook that a run or its validation failed, or that filings are missing."""

import logging
from typing import Any, Literal
from urllib.parse import urlsplit

import httpx
import stamina

from rrvar import __version__

log = logging.getLogger("rrvar")

Event = Literal["run_failed", "validation_failed", "filings_missing"]

TIMEOUT_SECONDS = 10

#: The hosts of the chat services that do not simply show `text`.
TEAMS = (".logic.azure.com", ".logic.azure.us", ".powerplatform.com", ".webhook.office.com")
DISCORD = (".discord.com", ".discordapp.com")
GOOGLE_CHAT = ".chat.googleapis.com"
#: Discord takes 2,000 characters in all.
LONGEST_MESSAGE = 1800
#: A message can quote a cell. In a code block, only these could end it or call on people.
LOOKALIKES = str.maketrans("`<>@", "'‹›＠")

stamina.instrumentation.set_on_retry_hooks([])  # they would log the address, which is a secret


def notify(url: str | None, event: Event, run_id: str | None, message: str) -> None:
    """Never raises: a dead webhook must not hide the fault that it was to report."""
    if url is None:
        return
    try:
        _post(url, _body(f".{urlsplit(url).hostname}", event, run_id, message))
    except httpx.HTTPStatusError as error:
        log.warning("The webhook was not told: it answered %s.", error.response.status_code)
    except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
        log.warning("The webhook was not told: %s.", type(error).__name__)


def _body(host: str, event: Event, run_id: str | None, message: str) -> dict[str, Any]:
    title = f"rrvar: {event.replace('_', ' ')}{f' ({run_id})' if run_id else ''}."
    short = message[:LONGEST_MESSAGE] + "…" * (len(message) > LONGEST_MESSAGE)
    text = f"{title}\n```\n{short.translate(LOOKALIKES)}\n```"
    body = {"event": event, "run": run_id, "message": message, "text": text}
    if host == GOOGLE_CHAT:  # which refuses a field that it does not know
        return {"text": text}
    if host.endswith(DISCORD):
        return body | {"content": text, "allowed_mentions": {"parse": []}}
    if host.endswith(TEAMS):  # which posts only an Adaptive Card. A TextRun is never Markdown.
        runs = [{"type": "TextRun", "text": f"{title} {short}"}]
        blocks = [{"type": "RichTextBlock", "inlines": runs}]
        card = {"type": "AdaptiveCard", "version": "1.2", "body": blocks}
        attached = {"contentType": "application/vnd.microsoft.card.adaptive", "content": card}
        return body | {"type": "message", "attachments": [attached]}
    return body


def _may_pass(error: BaseException) -> bool:
    if isinstance(error, httpx.HTTPStatusError):
        return error.response.is_server_error or error.response.status_code == 429
    return isinstance(error, httpx.TransportError)


@stamina.retry(on=_may_pass, attempts=3, wait_initial=1.0)
def _post(url: str, body: dict) -> None:
    """No redirect is followed: it would take the message somewhere that the user did not name."""
    agent = {"User-Agent": f"rrvar/{__version__}"}
    httpx.post(url, json=body, headers=agent, timeout=TIMEOUT_SECONDS).raise_for_status()
