"""The rule that a run's approver is not its author.

The ledger holds it, so that it binds every command in the home and no change of it is unrecorded.
"""

import unicodedata

from rrvar.errors import CheckFailed
from rrvar.store.home import Home, Run
from rrvar.store.ledger import login

EVENT = "second_person"


def is_required(home: Home) -> bool:
    rules = [entry["required"] for entry in home.ledger.entries() if entry["event"] == EVENT]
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
    rule = "This home requires that a run's approver is not its author"
    if not by.strip():
        raise CheckFailed(f"{rule}, so give your name with --by.")
    recorded = run.manifest
    # Without a name, the author of a command is known by a login, and that of a form not at all.
    unknown = recorded["trigger"] == "ui" or (recorded["user"], recorded["trigger"]) == (
        user,
        "command",
    )
    if unknown and not recorded["requested_by"].strip():
        raise CheckFailed(
            f"{rule}, and run {run.id} does not name its author. They can run "
            f"`rrvar rerun {run.id} --by NAME`, and you can approve that run."
        )
    for made in _with_parents(home, run):
        by_command = made.manifest["trigger"] == "command"
        author = made.manifest["requested_by"].strip() or made.manifest["user"] * by_command
        if _person(author) == _person(by):
            raise CheckFailed(f"{rule}, and {author} made run {made.id}. Ask someone else.")


def _with_parents(home: Home, run: Run) -> list[Run]:
    """A rerun keeps its parent's inputs and settings, and so its parent's author."""
    parent = run.manifest["parent"]
    earlier = _with_parents(home, home.read(parent).readable()) if parent in home.run_ids() else []
    return [run, *earlier]


def _person(name: str) -> str:
    """The same whatever the case, accents, spacing and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))
