"""Finds or starts the Prefect server of a home. Prefect reads its settings from the environment
when it is imported, so all of this happens first.
"""

import json
import logging
import os
import secrets
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import IO, cast

from rrvar.errors import RrvarError
from rrvar.service.processes import start_module
from rrvar.store import files
from rrvar.store.home import Home

log = logging.getLogger("rrvar")

API_URL = "PREFECT_API_URL"
SERVER_PASSWORD = "PREFECT_SERVER_API_AUTH_STRING"
CLIENT_PASSWORD = "PREFECT_API_AUTH_STRING"

#: Where the flows find the address of the reports, to link to them.
REPORTS_URL = "RRVAR_REPORTS_URL"
REPORTS_PATH = "/reports/"

STOP_SECONDS = 15


@dataclass(frozen=True)
class Address:
    api_url: str
    password: str | None = None
    reports_url: str | None = None

    def use(self) -> None:
        values = {
            API_URL: self.api_url,
            CLIENT_PASSWORD: self.password,
            REPORTS_URL: self.reports_url,
        }
        for name, value in values.items():
            os.environ.pop(name, None)
            if value:
                os.environ[name] = value


class Server:
    """Our server process. It has its port at once, and is ready some seconds later."""

    def __init__(
        self, home: Home, arguments: list[str], environment: Mapping[str, str], quiet: bool = False
    ) -> None:
        self._log = prefect_folder(home) / "server.log" if quiet else None
        with open(self._log or os.devnull, "a") as errors:  # noqa: PTH123
            self._process = start_module(
                "rrvar.flows.server",
                str(home.path),
                *arguments,
                stdout=subprocess.PIPE,
                stderr=errors if quiet else None,
                env={**os.environ, **environment},
            )
        self.port = int(self._expect("port"))
        self._ready = False

    def wait_until_ready(self) -> None:
        if not self._ready:
            self._expect("ready")
            self._ready = True

    def is_alive(self) -> bool:
        return self._process.poll() is None

    def stop(self) -> None:
        try:
            self._process.communicate(timeout=STOP_SECONDS)  # closing its input asks it to stop
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def _expect(self, word: str) -> str:
        said, _, value = cast(IO[str], self._process.stdout).readline().strip().partition(" ")
        if said == word:
            return value
        self.stop()
        where = f"in {self._log}" if self._log else "above"
        raise RrvarError(value or f"The Prefect server did not start. Its messages are {where}.")


def prefect_folder(home: Home) -> Path:
    return home.path / "prefect"


def prepare_environment(home: Home) -> None:
    """Keep Prefect's files in our home, and its chatter out of the terminal."""
    home.create()
    prefect_folder(home).mkdir(exist_ok=True)
    os.environ["RRVAR_HOME"] = str(home.path)
    os.environ["PREFECT_HOME"] = str(prefect_folder(home))
    os.environ["PREFECT_SERVER_ALLOW_EPHEMERAL_MODE"] = "false"
    # An office's proxy cannot reach our loopback, and must not be sent the password.
    direct = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    hosts = ",".join(filter(None, [direct, "127.0.0.1", "localhost"]))
    os.environ.update(no_proxy=hosts, NO_PROXY=hosts)


@contextmanager
def announced(home: Home, address: Address) -> Iterator[None]:
    """Tell command-line runs where the service is. Only our own user may read the password."""
    files.write_whole(_announcement(home), files.json_bytes(asdict(address)), mode=0o600)
    try:
        yield
    finally:
        _announcement(home).unlink(missing_ok=True)


def service_of(home: Home) -> Address | None:
    """The address of the `rrvar serve` that is running for this home."""
    try:
        address = Address(**json.loads(_announcement(home).read_bytes()))
    except (OSError, ValueError, TypeError):
        return None
    return address if files.is_locked(home.lock_path("service")) else None


@contextmanager
def server_for(home: Home) -> Iterator[Server | None]:
    """Point Prefect at PREFECT_API_URL, else at the home's service, else at a temporary server.

    Yields the temporary server, still starting, so that the caller can import meanwhile.
    """
    prepare_environment(home)
    named, service = os.environ.get(API_URL), service_of(home)
    if service and (not named or named.rstrip("/") == service.api_url):
        service.use()
    if service or named:
        yield None
        return
    log.info("Starting a temporary Prefect server. With `rrvar serve` running, runs start sooner.")
    password = f"rrvar:{secrets.token_urlsafe()}"  # other users of the machine share loopback
    server = Server(home, ["--temporary"], {SERVER_PASSWORD: password}, quiet=True)
    try:
        # It shares the service's database, so the link works once the service is started.
        Address(f"http://127.0.0.1:{server.port}/api", password, REPORTS_PATH).use()
        yield server
    finally:
        server.stop()


def _announcement(home: Home) -> Path:
    return prefect_folder(home) / "service.json"
