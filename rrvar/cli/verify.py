"""`rrvar verify`: is a run, an archive or a whole home as it was written?"""

from argparse import ArgumentParser, Namespace
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rrvar import __version__
from rrvar.cli.text import printable
from rrvar.errors import InputError, RrvarError
from rrvar.store import archive, verify
from rrvar.store.home import Home, Run
from rrvar.store.ledger import Entry
from rrvar.store.versions import to_install, unlike_here


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "run",
        nargs="?",
        metavar="RUN",
        help="a run's id, latest, approved or an archive (default: every run)",
    )
    parser.add_argument(
        "--recompute", action="store_true", help="also work the results out again from the inputs"
    )
    parser.add_argument(
        "--head",
        metavar="HASH",
        help="a ledger head noted earlier, which the ledger must still hold",
    )


def execute(args: Namespace) -> int:
    if args.run and (Path(args.run).is_file() or args.run.endswith(".zip")):
        with archive.unpacked(Path(args.run)) as (home, run):
            # An archive holds one run of those that its ledger records.
            return _verify(home, [run], home.ledger.faults(), args)
    home = Home.at(args.home)
    faults = verify.ledger_faults(home)
    try:
        runs = [home.find(args.run)] if args.run else home.runs()
    except InputError as error:
        if not faults:
            raise
        runs, faults = [], [str(error), *faults]  # the run asked for may be the one removed
    if not runs and not faults:
        raise InputError(f"{home.path} holds no runs to verify.")
    return _verify(home, runs, faults, args)


def _verify(home: Home, runs: Sequence[Run], ledger_faults: list[str], args: Namespace) -> int:
    sound = [_verify_run(home, run, args) for run in runs]
    entries = home.ledger.entries()
    if args.head is not None and args.head.strip().lower() not in {e["hash"] for e in entries}:
        ledger_faults.append(f"No entry has the hash {args.head}: it was cut short or rewritten.")
    removals = [
        f"Run {e['run']} was removed {_signature(e)}" for e in entries if e["event"] == "removed"
    ]
    state = "FAILED" if ledger_faults else f"intact, {len(entries)} entries"
    _say(f"Ledger: {state}", [*ledger_faults, *removals])
    print(f"Ledger head: {home.ledger.head()}")
    return 0 if all(sound) and not ledger_faults else 1


def _verify_run(home: Home, run: Run, args: Namespace) -> bool:
    faults = [] if run.status == "running" else verify.run_faults(home, run)
    if faults:
        _say(f"{run.id}: FAILED", faults)
        return False
    if not verify.is_sealed(run):
        _say(f"{run.id}: {run.status}, and so never sealed", [])
        return not args.run  # it is no sign of tampering, but it cannot be vouched for
    counts = f"inputs: {len(run.manifest['inputs'])}, tables: {len(run.tables)}"
    notes = [] if run.status == "completed" else [f"It did not complete: {run.manifest['error']}"]
    if signed := home.approvals().get(run.id):
        notes.append(f"Approved {_signature(signed)}")
    _say(f"{run.id}: unchanged ({counts})", notes)
    if args.recompute and (args.run or run.status == "completed"):
        return _recompute(home, run.completed())
    return True


def _recompute(home: Home, run: Run) -> bool:
    from rrvar.pipeline.recompute import Reproduction, recompute
    from rrvar.pipeline.stored import outdated
    from rrvar.service.processes import watch_descendants
    from rrvar.tasks.expectations_worker import ExpectationsWorker

    others = _other_versions(home, run)
    watch_descendants()
    expectations = ExpectationsWorker()
    try:
        result = recompute(run, expectations if "expectation_results" in run.tables else None)
    except RrvarError as error:
        if outdated(run):
            _say(f"{run.id}: cannot be recomputed by this version", [str(error)])
            return False
        if not others:
            raise
        result = Reproduction(faults=[str(error)])
    finally:
        expectations.stop()
    # Between versions, a list of differences would say only that the models have changed.
    unjudged = bool(others and result.faults)
    notes = result.faults[:1] if unjudged else list(result.faults)
    if moved := result.largest_movement:
        notes.append(_movement(moved))
    if result.within_rounding:
        notes.append(f"Tables equal only to rounding: {len(result.within_rounding)}.")
    if run.manifest["calibration"]:
        notes.append(f"The calibration is as stored. Recompute {run.manifest['calibration']} too.")
    notes += unlike_here(run.manifest["versions"])
    state = "does NOT reproduce" if result.faults else "reproduced"
    if unjudged:
        state, notes = "cannot be judged by this version", [*notes, to_install(others[0])]
    _say(f"{run.id}: {state} (identical tables: {len(result.identical)})", notes)
    return not result.faults


def _other_versions(home: Home, run: Run) -> list[str]:
    """Those that made the run, or the tables that it took from the runs before it."""
    found = [run.manifest["versions"]["rrvar"]]
    parent = run.manifest["parent"]
    reused = any(stage["reused_from"] == parent for stage in run.manifest["stages"])
    if parent in home.run_ids() and reused and home.read(parent).status != "unreadable":
        found += _other_versions(home, home.read(parent))
    return [version for version in dict.fromkeys(found) if version != __version__]


def _movement(row: Mapping[str, Any]) -> str:
    if not row["var_change"]:
        return "Largest movement in VaR: none."
    return (
        f"Largest movement in VaR: {1e6 * row['share']:,.2f} parts in a million of the "
        f"{'reserve' if abs(row['previous_reserve']) >= abs(row['previous_var']) else 'VaR'}, "
        f"from {row['previous_var']:,.4f} to {row['var']:,.4f} ({row['model']}, {row['company']} "
        f"{row['line']}, horizon {row['horizon']})."
    )


def _signature(entry: Entry) -> str:
    who = f"{entry['by']} ({entry['user']})" if entry.get("by") else entry["user"]
    return f"by {who} on {entry['at'][:10]}. {entry.get('reason', '')}"


def _say(verdict: str, notes: Sequence[str]) -> None:
    print("\n  ".join(printable(line).rstrip() for line in [verdict, *notes]), flush=True)
