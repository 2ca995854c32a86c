"""Starts and watches flow runs through Prefect's API, as its own UI does."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import httpx

from rrvar.config.service import ServiceSettings
from rrvar.errors import RrvarError
from rrvar.service.connection import REPORTS_PATH, Address, service_of
from rrvar.store.home import Home

#: As long as the server itself waits for its database.
TIMEOUT_SECONDS = 60


@dataclass(frozen=True)
class FlowRuns:
    home: Home
    service: ServiceSettings
    password: str | None

    def assess(self, parameters: Mapping[str, Any], key: str) -> str:
        """The new flow run's id. A second submission with the same key gets the same run."""
        name = "-".join(filter(None, [self.service.name, "assess"]))
        deployment = self._ask("GET", f"/deployments/name/rrvar-assess/{name}")["id"]
        body = {"parameters": parameters, "idempotency_key": key}
        return self._ask("POST", f"/deployments/{deployment}/create_flow_run", body)["id"]

    def state(self, flow_run: str) -> dict[str, Any]:
        return self._ask("GET", f"/flow_runs/{flow_run}")["state"]

    def percent_done(self, flow_run: str) -> dict[str, int]:
        """Of each stage that has drawn a progress bar. A later bar replaces an earlier one."""
        ours = {"flow_run_id": {"any_": [flow_run]}, "type": {"any_": ["progress"]}}
        bars = self._ask("POST", "/artifacts/filter", {"artifacts": ours})
        bars.sort(key=lambda bar: bar["created"])
        return {bar["description"]: round(bar["data"]) for bar in bars}

    def link(self, flow_run: str = "") -> str:
        """To Prefect's UI, which is this server's own unless the service joined another."""
        address = service_of(self.home)
        base = address.api_url.removesuffix("/api") if address and _is_joined(address) else "/v2"
        return f"{base}/runs/flow-run/{flow_run}" if flow_run else f"{base}/runs"

    def _ask(self, method: str, path: str, body: Any = None) -> Any:
        if not (address := service_of(self.home)):
            raise RrvarError("The service is still starting. Try again in a moment.")
        name, _, secret = (self.password or "").partition(":")
        try:
            answer = httpx.request(
                method,
                address.api_url + path,
                json=body,
                auth=(name, secret) if self.password else None,
                trust_env=_is_joined(address),  # no proxy may see a call to our own server
                timeout=TIMEOUT_SECONDS,
            )
        except httpx.HTTPError as error:
            raise RrvarError(
                f"The Prefect server does not answer ({type(error).__name__}). Try again."
            ) from None
        if answer.is_error:
            raise RrvarError(f"The Prefect server answered {answer.status_code}: {answer.text}")
        return answer.json()


def _is_joined(address: Address) -> bool:
    return address.reports_url != REPORTS_PATH
