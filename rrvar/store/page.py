"""The list of runs, as rows for the terminal and as a page."""

from contextlib import suppress
from html import escape
from pathlib import Path
from urllib.parse import quote

from rrvar.store import files, history
from rrvar.store.companies import named
from rrvar.store.home import BRIEF, MANIFEST, REPORT, WORKBOOK, Home, Run

PAGE = "index.html"
#: A calibration's company.
INDUSTRY = "Industry"
LINKS = {"Brief": BRIEF, "Report": REPORT, "Workbook": WORKBOOK, "Manifest": MANIFEST}
HEADINGS = (
    "Run",
    "Company",
    "Status",
    "Kind",
    "As of",
    "Validation",
    "Approved",
    "By",
    "Why",
    "Files",
)

STYLE = """
body { font: 14px/1.45 system-ui, sans-serif; margin: 2rem; color: #1c2733; }
table { border-collapse: collapse; width: 100%; }
th, td { text-align: left; vertical-align: top; padding: .45rem .7rem; }
tr { border-bottom: 1px solid #d9dfe5; }
th, td:not(.why, :last-child) { white-space: nowrap; }
.why { min-width: 10rem; overflow-wrap: anywhere; }
.broken, small.error { color: #a3261b; }
small { display: block; color: #566573; }
a { color: #14568c; }
"""


def rows(home: Home) -> list[dict[str, str]]:
    """One row of text for each run, oldest first."""
    approvals, current = home.approvals(), home.approved_id()

    def approval(run: Run) -> str:
        return "" if run.id not in approvals else "current" if run.id == current else "yes"

    return [_row(run, approval(run)) for run in home.runs()]


def _row(run: Run, approved: str) -> dict[str, str]:
    recorded = run.manifest.get
    passed = recorded("validation_passed")
    verdict = "untested" if passed is None else "passed" if passed else "failed"
    is_calibration = recorded("kind") == "calibration"
    row = {
        "run": run.id,
        "status": run.status,
        "kind": recorded("kind"),
        "company": INDUSTRY if is_calibration else named(recorded("companies", {})),
        "as_of": recorded("as_of"),
        "validation": verdict if run.status == "completed" else "",
        "approved": approved,
        "started": recorded("started", "")[:16].replace("T", " "),
        "by": recorded("requested_by") or recorded("user"),
        "trigger": recorded("trigger"),
        "parent": recorded("parent") or recorded("calibration"),
        "reason": recorded("reason"),
        "error": recorded("error"),
    }
    return {name: str(value or "") for name, value in row.items()}


def html(home: Home) -> bytes:
    approvals = home.approvals()
    body = "\n".join(_html_row(home, row, approvals.get(row["run"])) for row in rows(home)[::-1])
    overdue = history.notice(home)
    banner = f'<p class="broken" role="alert"><b>{escape(overdue)}</b></p>' if overdue else ""
    page = f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><title>rrvar runs</title>
<meta name="viewport" content="width=device-width, initial-scale=1"><style>{STYLE}</style>
<h1>Runs</h1>{banner}
<table><thead><tr>{"".join(f"<th>{heading}</th>" for heading in HEADINGS)}</tr></thead>
<tbody>{body or '<tr><td colspan="10">No runs yet.</td></tr>'}</tbody></table>
<p><small>Edit only a copy of a workbook: a run whose files change cannot be approved.
Times are UTC. Ledger head: {escape(home.ledger.head())}</small></p></html>
"""
    return page.encode(errors="replace")


def write(home: Home) -> Path:
    files.write_whole(home.path / PAGE, html(home))
    return home.path / PAGE


def refresh(home: Home) -> None:
    """The page is a convenience that can be written again, so it never fails a run."""
    with suppress(OSError):
        write(home)


def _html_row(home: Home, row: dict[str, str], approval: dict[str, str] | None) -> str:
    text = {name: escape(value) for name, value in row.items()}
    links = " ".join(
        f'<a href="runs/{quote(row["run"])}/{name}">{label}</a>'
        for label, name in LINKS.items()
        if (home.runs_folder / row["run"] / name).is_file()
        and (name == MANIFEST or row["status"] == "completed")
    )
    signed = (
        escape(f"{approval.get('by') or approval['user']}, {approval['at'][:10]}")
        if approval
        else ""
    )
    broken = ' class="broken"' if row["status"] not in ("completed", "running") else ""
    failed = ' class="broken"' if row["validation"] == "failed" else ""
    parent = f"<small>from {text['parent']}</small>" if row["parent"] else ""
    return (
        f"<tr><td>{text['run']}<small>{text['started']}</small></td>"
        f'<td class="why">{text["company"]}</td>'
        f"<td{broken}>{text['status']}</td><td>{text['kind']}{parent}</td>"
        f"<td>{text['as_of']}</td><td{failed}>{text['validation']}</td>"
        f"<td>{text['approved']}<small>{signed}</small></td>"
        f"<td>{text['by']}<small>{text['trigger']}</small></td>"
        f'<td class="why">{text["reason"]}<small class="error">{text["error"]}</small></td>'
        f"<td>{links}</td></tr>"
    )
