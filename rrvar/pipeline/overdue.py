"""The wait for a year's filings, from the scheduled date until they are in the history."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from rrvar.errors import CheckFailed
from rrvar.pipeline.annual import files_in
from rrvar.store import history, page
from rrvar.store.home import Home

#: With nothing new in the inbox, the service still tries, and so reminds, this often.
REMINDER = timedelta(days=7)

#: A date is met if last year's filings were taken in by hand within this time before it.
SEASON = timedelta(days=183)

NEVER = (datetime.min.replace(tzinfo=UTC), "")


def note_look(home: Home, inbox: Path, user: str, on_the_date: bool) -> None:
    """Recorded before the recalibration starts, so that the wait stands however that ends."""
    holder, look = history.holder_of(home), history.last_look(home)
    year = holder.manifest.get("as_of") if holder else None
    if not on_the_date:
        year = look["year"] if look else year
    elif year and not _came_early(home, year):
        year += 1
    home.create()
    home.ledger.append(history.LOOKED, None, user, year=year, inbox=_listing(inbox))
    page.refresh(home)


@dataclass
class Watch:
    """Asked every so often whether to recalibrate. It waits until the inbox has settled."""

    home: Home
    inbox: Path
    _seen: str | None = None
    _asked: tuple[datetime, str] = NEVER  # should that run die before it notes its look

    def is_due(self, now: datetime) -> bool:
        try:
            if not history.overdue(self.home):
                return False
        except CheckFailed:  # nothing is started on a guess, and the pages name the damage
            return False
        before, self._seen = self._seen, _listing(self.inbox)
        look = history.last_look(self.home)
        noted = (datetime.fromisoformat(look["at"]), look["inbox"]) if look else NEVER
        when, listing = max(noted, self._asked)
        if before != self._seen or (listing == self._seen and now - when < REMINDER):
            return False
        self._asked = (now, self._seen)
        return True


def _came_early(home: Home, year: int) -> bool:
    now = datetime.now(UTC)
    runs = (run for run in home.runs() if run.is_calibration and run.manifest["as_of"] == year)
    first = min(datetime.fromisoformat(run.manifest["finished"]) for run in runs)
    return year >= now.year - 1 and now - first < SEASON


def _listing(inbox: Path) -> str:
    """A hash of the files' names, sizes and times, which spares reading them."""
    found = []
    with suppress(OSError):  # an unmounted inbox, or a file that has just gone
        for path in sorted(files_in(inbox)):
            found.append((str(path), path.stat().st_size, path.stat().st_mtime_ns))
    return hashlib.sha256(ascii(found).encode()).hexdigest()
