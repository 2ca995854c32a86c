"""Starts rrvar as a user would, and watches what it starts."""

import json
import os
import re
import subprocess
import sys
import time
from contextlib import suppress

import httpx
import psutil

#: Generous, since it only bounds a test that is failing.
PATIENCE_SECONDS = 300

PASSWORD = "tester:a-test-password"
QUICK = ["--models", "conway", "--trials", "200", "--no-hindsight", "--workers", "1"]
TASKS = ["ingest", "quality", "fit", "correlate", "simulate", "validate", "report"]


def start(home, *words, **environment):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("PREFECT", "RRVAR"))}
    home.path.mkdir(exist_ok=True)
    log = home.path.parent / f"{words[0]}-{time.monotonic_ns()}.log"
    with log.with_suffix(".out").open("w") as out, log.open("w") as errors:
        process = subprocess.Popen(
            [sys.executable, "-m", "rrvar", *map(str, words), "--home", home.path],
            stdout=out,
            stderr=errors,
            cwd=home.path.parent,
            env=inherited | environment,
        )
    process.output, process.progress = log.with_suffix(".out").read_text, log.read_text
    return process


def finished(process, status=0):
    try:
        assert process.wait(PATIENCE_SECONDS) == status, process.progress()
    finally:
        process.kill()
    return process


def until(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.25)
    return result


def descendants(process):
    return psutil.Process(process.pid).children(recursive=True)


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Service:
    def __init__(self, home, *words, **environment):
        self.home = home
        environment = environment or {"PREFECT_SERVER_API_AUTH_STRING": PASSWORD}
        self.process = start(home, "serve", "--port", "0", *words, **environment)
        try:
            until(lambda: "Ready" in self.process.output() or self.process.poll() is not None)
            assert self.process.poll() is None, self.process.progress()
        except BaseException:
            self.process.kill()
            raise
        self.url = re.search(r"Reports: +(\S+)/reports/", self.process.output())[1]
        self.link = re.search(r"Start at: (\S+)", self.process.output())[1]
        password = json.loads((home.path / "prefect" / "service.json").read_text())["password"]
        self.web = httpx.Client(
            base_url=self.url, auth=tuple(password.split(":")), timeout=60, trust_env=False
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.process.returncode is None:
            self.stop()

    def stop(self):
        """It must exit with status 0, and leave nothing running."""
        children = descendants(self.process)
        self.web.close()
        self.process.terminate()
        finished(self.process)
        assert not any(map(is_alive, children))

    def find(self, kind, **filters):
        return self.web.post(f"/api/{kind}/filter", json=filters).raise_for_status().json()

    def of_flow_run(self, kind, flow_run_id):
        return self.find(kind, flow_runs={"id": {"any_": [flow_run_id]}})

    def deployment(self, name):
        return next(d["id"] for d in self.find("deployments") if d["name"] == name)

    def submit(self, name, **parameters):
        path = f"/api/deployments/{self.deployment(name)}/create_flow_run"
        return self.web.post(path, json={"parameters": parameters})

    def final_state(self, flow_run_id):
        def state():
            found = self.web.get(f"/api/flow_runs/{flow_run_id}").json()["state"]
            return found["type"] in ("COMPLETED", "FAILED", "CRASHED", "CANCELLED") and found

        return until(state)

    def stored_run(self, flow_run_id):
        return next(r for r in self.home.runs() if r.manifest["prefect_flow_run"] == flow_run_id)
