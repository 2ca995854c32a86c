"""Finds or starts the Prefect server of a home. Prefect reads its settings from the environment
when it is imported, so all of this happens first.
"""

import json
import logging
import os
import secrets
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import IO, cast
from urllib import request
from urllib.parse import urlsplit

from rrvar.errors import RrvarError
from rrvar.service.pages.drafts import discard_old
from rrvar.service.processes import start_module
from rrvar.store import files
from rrvar.store.home import Home

log = logging.getLogger("rrvar")

API_URL = "PREFECT_API_URL"
SERVER_PASSWORD = "PREFECT_SERVER_API_AUTH_STRING"
CLIENT_PASSWORD = "PREFECT_API_AUTH_STRING"
API_KEY = "PREFECT_API_KEY"
#: The name in a password that rrvar made, and that nobody is therefore asked to type.
MADE = "by-link"

#: Where the flows find the address of the reports, to link to them.
REPORTS_URL = "RRVAR_REPORTS_URL"
REPORTS_PATH, ASSESS_PATH = "/reports/", "/assess/"
#: `rrvar serve` hands its settings to the pages and the forms in this variable.
STARTED_WITH = "RRVAR_STARTED_WITH"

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


def prepare_environment(home: Home, webhook: str | None = None) -> None:
    """Keep Prefect's files in our home, and its chatter out of the terminal."""
    home.create()
    discard_old(home)
    prefect_folder(home).mkdir(exist_ok=True)
    os.environ["RRVAR_HOME"] = str(home.path)
    os.environ["PREFECT_HOME"] = str(prefect_folder(home))
    os.environ["PREFECT_SERVER_ALLOW_EPHEMERAL_MODE"] = "false"
    bypass_proxy(["127.0.0.1", "localhost", "::1"], [webhook, os.environ.get(API_URL)])


def bypass_proxy(hosts: Sequence[str], named: Sequence[str | None] = ()) -> None:
    """An office's proxy cannot reach our own server, and must not be sent its password.

    On Windows and macOS, setting any proxy variable hides the system's settings from Python. So
    the system's proxies are copied first, with its exceptions for the `named` addresses.
    """
    theirs = filter(None, (urlsplit(address).hostname for address in named if address))
    direct = [*hosts, *filter(request.proxy_bypass, theirs)]
    proxies = request.getproxies()
    for scheme in {"http", "https"} & set(proxies):
        os.environ[f"{scheme}_proxy"] = proxies[scheme]
    if proxies.get("no") != "*":
        listed = ",".join(dict.fromkeys(filter(None, [*proxies.get("no", "").split(","), *direct])))
        os.environ.update(no_proxy=listed, NO_PROXY=listed)


def new_password() -> str:
    return f"{MADE}:{secrets.token_urlsafe()}"


def home_password(home: Home) -> str:
    """The same from one start to the next, so that a restart signs nobody out."""
    path = prefect_folder(home) / "secret"
    with suppress(OSError, ValueError):
        if _is_private(path) and (kept := path.read_text("ascii")).partition(":")[2]:
            return kept
    password = new_password()
    _keep_private(path, password.encode())
    return password


@contextmanager
def announced(home: Home, address: Address) -> Iterator[None]:
    """Tell command-line runs where the service is, and its password if only we can read that."""
    path, public = _announcement(home), replace(address, password=None)
    _keep_private(path, files.json_bytes(asdict(address)), files.json_bytes(asdict(public)))
    try:
        yield
    finally:
        with suppress(OSError):  # it counts only while the service holds its lock
            path.unlink()


def _keep_private(path: Path, secret: bytes, otherwise: bytes = b"") -> None:
    files.write_whole(path, otherwise, mode=0o600)
    if _is_private(path):
        files.write_whole(path, secret, mode=0o600)


def _is_private(path: Path) -> bool:
    """Windows, and many network drives, ignore a file's mode."""
    return not path.stat().st_mode & 0o077


def service_of(home: Home) -> Address | None:
    """The address of the `rrvar serve` that is running for this home."""
    try:
        address = Address(**json.loads(files.patiently(_announcement(home).read_bytes)))
    except (OSError, ValueError, TypeError):
        return None
    return address if files.is_locked(home.lock_path("service")) else None


def join(home: Home, webhook: str | None = None) -> bool:
    """Point Prefect at PREFECT_API_URL, else at the home's service. False if there is neither."""
    prepare_environment(home, webhook)
    named, service = os.environ.get(API_URL), service_of(home)
    if service and (not named or named.rstrip("/") == service.api_url):
        given = os.environ.get(CLIENT_PASSWORD) or os.environ.get(SERVER_PASSWORD)
        if is_ours := (service.reports_url or "").startswith("/"):  # not a server that it joined
            bypass_proxy([urlsplit(service.api_url).hostname or ""])
        if service.password or given or not is_ours:
            replace(service, password=service.password or given).use()
    return bool(os.environ.get(API_URL))


@contextmanager
def server_for(home: Home, webhook: str | None = None) -> Iterator[Server | None]:
    """With no server to join, yields a temporary one, still starting: import meanwhile."""
    if join(home, webhook):
        yield None
        return
    log.info("Starting a temporary Prefect server. With `rrvar serve` running, runs start sooner.")
    password = new_password()  # other users of the machine share loopback
    server = Server(home, ["--temporary"], {SERVER_PASSWORD: password}, quiet=True)
    try:
        # It shares the service's database, so the link works once the service is started.
        Address(f"http://127.0.0.1:{server.port}/api", password, REPORTS_PATH).use()
        yield server
    finally:
        server.stop()


def _announcement(home: Home) -> Path:
    return prefect_folder(home) / "service.json"
