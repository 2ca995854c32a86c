"""What the commands that start a run share: the server, the flow and the summary."""

import os
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rrvar.service.connection import server_for
from rrvar.service.processes import stop_like_ctrl_c, watch_descendants
from rrvar.settings import Settings
from rrvar.store.home import BRIEF, REPORT, Home, Run
from rrvar.tasks.expectations_worker import ExpectationsWorker

if TYPE_CHECKING:
    from rrvar.pipeline.plans import Origin, Plan


def origin_from(args: Namespace) -> "Origin":
    from rrvar.pipeline.plans import Origin

    return Origin("command", args.reason, args.by)


@contextmanager
def launcher(
    home: Home, settings: Settings, screens: bool = True
) -> Iterator[Callable[["Plan"], Run]]:
    """Yields the function that carries out a plan.

    The server and Great Expectations start now, each in its own process, so plan and import
    inside the block while they do. `screens` is false if the quality stage may be reused.
    """
    stop_like_ctrl_c()
    watch_descendants()
    # Prefect would print a traceback for every mistake in the user's data. The UI still has it.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    expectations = ExpectationsWorker()
    with server_for(home, settings.service.webhook) as server:

        def launch(plan: "Plan") -> Run:
            if "quality" not in plan.reused:
                expectations.start()
            from rrvar.flows.command import require_server, run_plan

            expectations.stays = plan.for_assessment or bool(plan.refit_of)
            if server:
                server.wait_until_ready()
            require_server()
            return run_plan(plan, expectations, settings.service.webhook)

        try:
            if screens:
                expectations.start()
            yield launch
        finally:
            expectations.stop()


def summarise(run: Run) -> int:
    """A failed validation is a finding of a run that worked, so the status is still 0."""
    from rrvar.report.terminal import terminal_summary
    from rrvar.store import database

    with database.reading(run.database) as tables:
        print(terminal_summary(tables).rstrip())
    print(f"\nRun:    {run.id}\nBrief:  {run.folder / BRIEF}\nReport: {run.folder / REPORT}")
    for warning in run.warnings:
        print(f"Warning: {warning.message}", file=sys.stderr)
    return 0
