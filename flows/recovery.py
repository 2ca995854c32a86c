"""Sees that no year is lost: to the service going down, or to filings that come late."""

import asyncio
import logging
from collections.abc import Sequence
from datetime import UTC, datetime
from uuid import UUID

from prefect import get_client
from prefect.client.schemas import filters
from prefect.client.schemas.objects import FlowRun, StateType
from prefect.client.schemas.sorting import FlowRunSort
from prefect.states import Crashed

from rrvar.pipeline.overdue import Watch
from rrvar.service.webhook import notify

log = logging.getLogger("rrvar")

IN_PROGRESS = [StateType.PENDING, StateType.RUNNING, StateType.CANCELLING]
ENDED = [StateType.COMPLETED, StateType.FAILED, StateType.CRASHED, StateType.CANCELLED]

#: On a run that we start in place of a scheduled one.
FOR_THE_SCHEDULE = "for-the-schedule"
#: On a run that looks again for overdue filings.
LOOKING_AGAIN = "looking-again"
#: On a run that the service's stop cancels, as against one that a user does.
STOPPED = "service-stopped"
WENT_DOWN = "The service went down during this run."


async def close_abandoned(deployments: Sequence[UUID], webhook: str | None) -> None:
    """Only this service runs these deployments, so none of their runs can still be going."""
    async with get_client() as client:
        for flow_run in await client.read_flow_runs(**_matching(deployments, IN_PROGRESS)):
            await client.set_flow_run_state(flow_run.id, Crashed(message=WENT_DOWN), force=True)
            message = f"{WENT_DOWN} Its flow run is {flow_run.name}."
            await asyncio.to_thread(notify, webhook, "run_failed", None, message)


async def mark_stopped(annual: UUID) -> None:
    async with get_client() as client:
        for run in await client.read_flow_runs(**_matching([annual], IN_PROGRESS[:2])):
            await client.update_flow_run(run.id, tags=[*run.tags, STOPPED])


async def repeat_if_cut_short(annual: UUID) -> None:
    """Prefect counts a date as met once its run starts, which would lose the year."""
    async with get_client() as client:
        ended = await client.read_flow_runs(
            **_matching([annual], ENDED), sort=FlowRunSort.EXPECTED_START_TIME_DESC
        )
        now = datetime.now(UTC)  # a date still to come may have been cancelled
        latest = [run for run in ended if (run.expected_start_time or now) <= now]
        state = latest[0].state if latest else None
        if state and (state.is_crashed() or (state.is_cancelled() and STOPPED in latest[0].tags)):
            log.warning("The last recalibration was cut short, so it runs again.")
            tags = [FOR_THE_SCHEDULE] if is_scheduled(latest[0]) else []
            tags += [LOOKING_AGAIN] if LOOKING_AGAIN in latest[0].tags else []
            await client.create_flow_run_from_deployment(
                annual, parameters=latest[0].parameters, tags=tags
            )


async def look_again(annual: UUID, watch: Watch) -> None:
    if await asyncio.to_thread(watch.is_due, datetime.now(UTC)):
        async with get_client() as client:
            tags = [FOR_THE_SCHEDULE, LOOKING_AGAIN]
            await client.create_flow_run_from_deployment(annual, tags=tags)


def is_scheduled(flow_run: FlowRun) -> bool:
    return flow_run.auto_scheduled or FOR_THE_SCHEDULE in flow_run.tags


def _matching(deployments: Sequence[UUID], states: list[StateType]) -> dict:
    return {
        "flow_run_filter": filters.FlowRunFilter(
            deployment_id=filters.FlowRunFilterDeploymentId(any_=list(deployments)),
            state=filters.FlowRunFilterState(type=filters.FlowRunFilterStateType(any_=states)),
        )
    }
