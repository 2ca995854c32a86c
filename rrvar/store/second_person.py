"""The rule that a run's approver is not its author.

The ledger holds it, so that it binds every command in the home and no change of it is unrecorded.
"""

import unicodedata

from rrvar.errors import CheckFailed
from rrvar.store.home import Home, Run
from rrvar.store.ledger import login

EVENT = "second_person"
RULE = "This home requires that a run's approver is not its author"


def is_required(home: Home) -> bool:
    rules = [entry["required"] for entry in home.trail().entries if entry["event"] == EVENT]
    return bool(rules and rules[-1])


def set_rule(home: Home, required: bool | None) -> None:
    """None leaves the home's rule as it is."""
    if required is not None and required != is_required(home):
        home.create()
        home.ledger.append(EVENT, None, login(), required=required)


def require_other_than_author(home: Home, run: Run, by: str, user: str) -> None:
    """People are told apart by the names that they give, since they may share a login."""
    if not is_required(home):
        return
    if not by.strip():
        raise CheckFailed(f"{RULE}, so give your name with --by.")
    if cause := unsignable(home, run, user):
        raise CheckFailed(cause)
    for made in _with_parents(home, run):
        by_command = made.manifest["trigger"] == "command"
        author = made.manifest["requested_by"].strip() or made.manifest["user"] * by_command
        if person(author) == person(by):
            raise CheckFailed(f"{RULE}, and {author} made run {made.id}. Ask someone else.")


def unsignable(home: Home, run: Run, user: str = "") -> str:
    """Why this login cannot approve the run under any name, or nothing."""
    made = run.manifest
    # Without a name, the author of a command is known by a login, and that of a form not at all.
    own_command = (made["user"], made["trigger"]) == (user or login(), "command")
    unknown = (made["trigger"] == "ui" or own_command) and not made["requested_by"].strip()
    if not (unknown and is_required(home)):
        return ""
    return (
        f"{RULE}, and run {run.id} does not name its author. They can run "
        f"`rrvar rerun {run.id} --by NAME`, and you can approve that run."
    )


def _with_parents(home: Home, run: Run) -> list[Run]:
    """A rerun keeps its parent's inputs and settings, and so its parent's author."""
    parent = run.manifest["parent"]
    earlier = _with_parents(home, home.read(parent).readable()) if parent in home.run_ids() else []
    return [run, *earlier]


def person(name: str) -> str:
    """The same whatever the case, accents, spacing and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))
