"""`rrvar serve`: the Prefect server, its UI, our deployments and the reports."""

import os
import socket
from argparse import ArgumentParser, Namespace
from contextlib import ExitStack, suppress

from rrvar.cli import options
from rrvar.errors import InputError
from rrvar.service import connection
from rrvar.service.connection import API_URL, CLIENT_PASSWORD, REPORTS_PATH, SERVER_PASSWORD
from rrvar.service.processes import end_descendants, stop_like_ctrl_c, watch_descendants
from rrvar.service.sign_in import link_to
from rrvar.settings import Settings
from rrvar.store import files, second_person
from rrvar.store.home import Home

#: Addresses that mean every interface, with the loopback address that reaches each.
EVERYWHERE = {"0.0.0.0": "127.0.0.1", "::": "::1"}

FLAGS = {
    "host": ("ADDRESS", "default: 127.0.0.1"),
    "port": ("N", "default: 4200"),
    "schedule": ("CRON", "when to recalibrate (default: '0 6 15 3 *', 06:00 on 15 March)"),
    "timezone": ("ZONE", "of the schedule (default: UTC)"),
    "inbox": ("DIR", "folder of new statements (default: inbox in the home)"),
}


def add_arguments(parser: ArgumentParser) -> None:
    for name, (metavar, text) in FLAGS.items():
        parser.add_argument(f"--{name}", metavar=metavar, help=text)
    options.add_model_options(parser)
    options.add_config_options(parser)


def execute(args: Namespace) -> int:
    args.assignments += [f"service.{n}={v}" for n in FLAGS if (v := getattr(args, n)) is not None]
    home, settings = Home.at(args.home), options.settings_from(args)
    joined = os.environ.get(API_URL)
    password = _chosen_password(joined)
    connection.prepare_environment(home, settings.service.webhook)
    if files.is_locked(home.lock_path("service")):
        raise InputError(f"`rrvar serve` is already running for {home.path}.")
    with files.lock(home.lock_path("service")), suppress(KeyboardInterrupt):
        stop_like_ctrl_c()
        watch_descendants()
        _serve(home, settings, joined, password)
    return 0


def _chosen_password(joined: str | None) -> str | None:
    """Our reports take the password of the Prefect server that links to them."""
    name = CLIENT_PASSWORD if joined else SERVER_PASSWORD
    password = os.environ.get(name) or None
    if password and not (password.isascii() and all(password.partition(":"))):
        raise InputError(f"{name} must have the form NAME:PASSWORD, in ASCII, for browsers' sake.")
    return password


def _serve(home: Home, settings: Settings, joined: str | None, chosen: str | None) -> None:
    service, password = settings.service, chosen or connection.home_password(home)
    arguments = [f"--host={service.host}", f"--port={service.port}"]
    arguments += [f"--public-url={service.public_url}"] if service.public_url else []
    arguments += ["--reports-only"] if joined else []
    os.environ[connection.STARTED_WITH] = settings.model_dump_json(exclude_unset=True)
    second_person.set_rule(home, service.second_person)
    connection.bypass_proxy([EVERYWHERE.get(service.host, service.host)])
    with ExitStack() as stack:
        # A server that we join is never sent a password that we made.
        sent = chosen if joined else password
        passwords = {SERVER_PASSWORD: password} | ({CLIENT_PASSWORD: sent} if sent else {})
        server = connection.Server(home, arguments, passwords)
        stack.callback(end_descendants)
        stack.callback(server.stop)
        local = _url(EVERYWHERE.get(service.host, service.host), server.port)
        name = socket.gethostname() if service.host in EVERYWHERE else service.host
        public = (service.public_url or _url(name, server.port)).rstrip("/")
        # From our own UI a relative link is right by whatever name the browser reached us.
        reports = (public if joined else "") + REPORTS_PATH
        address = connection.Address((joined or f"{local}/api").rstrip("/"), sent, reports)
        address.use()

        from rrvar.flows import command, deployments
        from rrvar.pipeline.annual import prepared_inbox

        deployments.schedule_of(service)
        inbox = prepared_inbox(home, service)
        server.wait_until_ready()
        command.require_server()

        def on_ready() -> None:
            stack.enter_context(connection.announced(home, address))
            print(
                f"Start at: {link_to(public + connection.ASSESS_PATH, password)}\n"
                f"Prefect:  {joined or public}\nReports:  {public}{REPORTS_PATH}\n"
                f"Inbox:    {inbox}\nSchedule: {service.schedule} ({service.timezone})\n"
                "Ready. The first link signs you in, so keep it private. Ctrl-C stops the service.",
                flush=True,
            )

        deployments.serve(settings, server.is_alive, on_ready)


def _url(host: str, port: int) -> str:
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
