"""The server's process: Prefect's API and UI, our reports, and the guard in front of both.

It tells its parent `port N`, then `ready`, on standard output, and stops when its standard
input closes.
"""

import argparse
import gc
import os
import socket
import sys
import threading
from pathlib import Path
from typing import Any

from rrvar.service.connection import SERVER_PASSWORD, prefect_folder
from rrvar.service.processes import wait_for_parents_end
from rrvar.store import files
from rrvar.store.home import Home

#: Each stands unless the user has set it.
DEFAULTS = {
    # Prefect looks 100 days ahead, and so would hide a yearly run for most of the year.
    "PREFECT_SERVER_SERVICES_SCHEDULER_MAX_SCHEDULED_TIME": "P400D",
    # We use no blocks, and registering them takes seconds.
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
    "PREFECT_SERVER_UI_API_URL": "/api",
    # Temporary servers and the service share one SQLite file, and may wait for each other.
    "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
}


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("home", type=Path)
    parser.add_argument("--host", default="127.0.0.1")
    parser.add_argument("--port", type=int, default=0)
    parser.add_argument("--public-url")
    parser.add_argument("--temporary", action="store_true")
    parser.add_argument("--reports-only", action="store_true")
    args = parser.parse_args()
    listener = _listen(args.host, args.port)
    _say(f"port {listener.getsockname()[1]}")
    _serve(Home(args.home), args, listener)


def _say(line: str) -> None:
    print(line, flush=True)


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        _say(f"error Cannot listen on {host}, port {port}: {cause}. Give another --host or --port.")
        sys.exit(1)
    # Accepted sockets inherit this. Without it every answer waits 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _serve(home: Home, args: argparse.Namespace, listener: socket.socket) -> None:
    running: list[Any] = []

    def stop_with_parent() -> None:
        wait_for_parents_end()
        if not running:
            os._exit(0)
        running[0].should_exit = True

    threading.Thread(target=stop_with_parent, daemon=True).start()
    gc.disable()  # the imports make millions of objects and no garbage
    import uvicorn

    app = _app(home, args)
    # Two servers that start together must not both create the database's tables.
    starting = files.lock(home.lock_path("prefect-database"))
    starting.acquire()
    unfinished = _discard_half_made_database(prefect_folder(home))
    if unfinished.exists() and not args.reports_only:
        from rrvar.flows.first_start import create_database

        create_database(prefect_folder(home) / "prefect.db")

    class Announcing(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            await super().startup(sockets)
            if self.started:
                unfinished.unlink(missing_ok=True)
                starting.release()
                gc.freeze()
                gc.enable()
                running.append(self)
                _say("ready")

    config = uvicorn.Config(app, log_level="error", lifespan="on", timeout_graceful_shutdown=2)
    Announcing(config).run([listener])
    os._exit(0 if running else 1)  # everything is closed, and unloading Prefect takes a second


def _app(home: Home, args: argparse.Namespace) -> Any:
    from starlette.applications import Starlette

    from rrvar.service.guard import SameOrigin
    from rrvar.service.reports import report_routes

    password = os.environ.get(SERVER_PASSWORD) or None
    app = Starlette() if args.reports_only else _prefect_app(home, args.temporary)
    app.router.routes[:0] = report_routes(home, password)
    return SameOrigin(app, password is not None, args.public_url)


def _prefect_app(home: Home, temporary: bool) -> Any:
    for name, value in DEFAULTS.items():
        os.environ.setdefault(name, value)
    os.environ["PREFECT_SERVER_CORS_ALLOWED_ORIGINS"] = "none"
    os.environ["PREFECT_SERVER_UI_STATIC_DIRECTORY"] = str(prefect_folder(home) / "ui")
    if not os.environ.get(SERVER_PASSWORD):
        os.environ.pop(SERVER_PASSWORD, None)  # Prefect would take "" for a password
    if temporary:
        os.environ["PREFECT_SERVER_UI_ENABLED"] = "false"  # or its files are copied all the same
    from prefect.server.api.server import create_app

    return create_app(ephemeral=temporary)


def _discard_half_made_database(folder: Path) -> Path:
    """A server killed during its first start leaves tables that no later one can migrate."""
    unfinished = folder / "first-start"
    if unfinished.exists():
        for path in folder.glob("prefect.db*"):
            path.unlink()
    if not (folder / "prefect.db").exists():
        unfinished.touch()
    return unfinished


if __name__ == "__main__":
    main()
