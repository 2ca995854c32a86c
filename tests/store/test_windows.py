"""Windows' behaviour, simulated: busy files, code pages, signals, file modes and proxies."""

import errno
import io
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from urllib import request

import pytest
import stamina

from rrvar.cli import main
from rrvar.pipeline import plans
from rrvar.pipeline.attempt import Attempt, carry_out
from rrvar.service import connection, processes
from rrvar.store import decisions, files, verify
from rrvar.store.home import Home
from tests.store.builders import ORIGIN


@pytest.fixture
def busy(monkeypatch):
    """Makes a method of Path fail, as it does on a file that a virus scanner has open."""

    def hold(method, when):
        real = getattr(Path, method)

        def refusing(path, *others, **options):
            if when(path, *others):
                raise PermissionError(errno.EACCES, "The file is being used", str(path))
            return real(path, *others, **options)

        monkeypatch.setattr(Path, method, refusing)

    with stamina.set_testing(True, attempts=3):
        yield hold


def test_a_run_outwaits_a_scanner_that_holds_each_of_its_files_once(home, run, busy, rrvar):
    met = set()
    for method in ("replace", "rename", "read_bytes", "open"):

        def first_time(path, *_, method=method):
            new = home.path in path.parents and path.exists() and (method, path) not in met
            met.add((method, path))
            return new and (method != "open" or path.suffix in (".json", ".xlsx", ".html"))

        busy(method, first_time)
    again = carry_out(plans.rerun(home, run, "report", {}, ORIGIN))
    assert rrvar("approve", again.id, "--reason", "Untested")[0] == 0
    assert {method for method, _ in met} == {"replace", "rename", "read_bytes", "open"}


def test_a_manifest_held_through_the_seal_leaves_a_run_that_resumes(home, run, busy):
    busy("replace", lambda draft, to: to.name == "manifest.json" and held and sealing(draft))
    held, sealing = True, lambda draft: json.loads(draft.read_bytes())["status"] == "completed"
    with pytest.raises(PermissionError), Attempt(plans.rerun(home, run, "report", {}, ORIGIN)):
        pass
    held, broken = False, home.runs()[-1]
    assert broken.status == "interrupted" and "not saved" in verify.run_faults(home, broken)[0]
    assert plans.rerun(home, broken, None, {}, ORIGIN).parent == broken

    # A sealed run cannot pass for one of these.
    (run.folder / "manifest.json").write_text(json.dumps(run.manifest | {"status": "running"}))
    assert verify.run_faults(home, home.read(run.id)) == ["manifest.json was changed."]


def test_a_run_whose_workbook_is_open_is_not_half_removed(home, run, busy, rrvar):
    busy("rename", lambda *_: True)
    status, printed = rrvar("remove", run.id, "--reason", "Tidying")
    assert status == 2 and "Close its files" in printed
    assert rrvar("verify")[0] == 0


def test_a_letter_outside_the_code_page_crashes_nothing(home, run, monkeypatch):
    decisions.approve(home, run, by="Łucja Müller", reason="Untested")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert main(["verify", "--home", str(home.path)]) == 0
    assert "Łucja Müller" in sys.stdout.buffer.getvalue().decode()


def test_a_home_in_an_odd_path_reruns_and_exports(home, run, tmp_path):
    odd = Home(shutil.move(home.path, tmp_path / "Q1%20[draft] #2 & Łódź's"))
    with Attempt(plans.rerun(odd, odd.read(run.id), "ingest", {}, ORIGIN)) as again:
        again.stage("ingest")
    assert again.run.tables["cells"] == run.tables["cells"]
    assert main(["export", "latest", "--home", str(odd.path), "-o", str(odd.path / "%.zip")]) == 0
    assert main(["verify", str(odd.path / "%.zip")]) == 0


def test_a_child_gets_its_own_process_group_and_ctrl_break_stops_us(monkeypatch):
    handlers = {}
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(subprocess, "Popen", lambda _, **options: options)
    monkeypatch.setattr(signal, "SIGBREAK", 21, raising=False)
    monkeypatch.setattr(signal, "signal", handlers.__setitem__)
    options = processes.start_module("any")
    processes.stop_like_ctrl_c()
    assert options["creationflags"] == 0x200 and "start_new_session" not in options
    assert handlers[21] is signal.default_int_handler


@pytest.fixture
def environment(monkeypatch):
    kept = {k: v for k, v in os.environ.items() if "proxy" not in k.lower()}
    monkeypatch.setattr(os, "environ", kept)
    return kept


def test_the_password_is_not_stored_where_modes_are_ignored(home, monkeypatch, environment):
    monkeypatch.setattr(Path, "touch", lambda path, *_: path.write_bytes(b"") or path.chmod(0o666))
    connection.prepare_environment(home)
    environment[connection.CLIENT_PASSWORD] = "name:secret"
    address = connection.Address("http://127.0.0.1:1/api", "name:secret")
    with files.lock(home.lock_path("service")), connection.announced(home, address):
        assert "secret" not in (home.path / "prefect" / "service.json").read_text()
        with connection.server_for(home) as started:
            assert (started, environment[connection.API_URL]) == (None, address.api_url)
    assert environment[connection.CLIENT_PASSWORD] == "name:secret"


@pytest.mark.parametrize(("host", "direct"), [("chat.example", False), ("intranet.example", True)])
def test_the_systems_proxy_still_serves_the_webhook(home, monkeypatch, environment, host, direct):
    variables, registry = request.getproxies_environment, {"https": "http://proxy.example:80"}

    def bypass(name):
        return request.proxy_bypass_environment(name) if variables() else "intranet" in name

    monkeypatch.setattr(request, "getproxies", lambda: variables() or registry)
    monkeypatch.setattr(request, "proxy_bypass", bypass)
    connection.prepare_environment(home, f"https://{host}/hook")
    assert request.getproxies()["https"] == registry["https"]
    assert (bypass(host), bypass("127.0.0.1:4200")) == (direct, True)
