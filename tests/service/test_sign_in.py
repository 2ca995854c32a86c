import os

import pytest

from rrvar.service import connection
from rrvar.service.sign_in import SignIn, link_to
from rrvar.store import files
from rrvar.store.home import Home
from tests.service.test_guard import ANYTHING, answer


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "environ", {k: v for k, v in os.environ.items() if "PREFECT" not in k})
    connection.prepare_environment(home := Home(tmp_path))
    return home


def test_the_link_signs_in_to_its_own_service_alone():
    app, link = SignIn(ANYTHING, "name:secret"), link_to("/assess/", "name:secret")
    signed_in = answer(app, path=link)
    assert "secret" not in link and "HttpOnly" in signed_in.headers["Set-Cookie"]
    cookie = {"Cookie": signed_in.headers["Set-Cookie"].partition(";")[0]}
    assert answer(app, "POST", headers=cookie).text == "done"
    assert answer(app, auth=("name", "secret")).text == "done"
    other = SignIn(ANYTHING, "name:other")
    refused = [
        answer(app),
        answer(app, path="/assess/?key=é"),
        answer(app, auth=("name", "guess")),
        answer(other, path=link),
        answer(other, headers=cookie),
        # The cookie reaches other ports too, so it must not buy the password.
        answer(app, path="/assess/?key=" + cookie["Cookie"].partition("=")[2]),
    ]
    assert {each.status_code for each in refused} == {401}


def test_signing_in_leads_to_no_other_host():
    link = link_to("http://127.0.0.1:1//elsewhere.example/", "name:secret")
    assert 'url=/elsewhere.example/"' in answer(SignIn(ANYTHING, "name:secret"), path=link).text


def test_a_home_keeps_its_secret_over_a_restart_unless_others_could_read_it(home):
    password = connection.home_password(home)
    assert connection.home_password(home) == password
    (home.path / "prefect" / "secret").chmod(0o644)
    assert connection.home_password(home) != password


def test_a_command_that_cannot_learn_the_secret_does_without_the_service(home, monkeypatch):
    monkeypatch.setattr(connection, "_is_private", lambda _: False)
    address = connection.Address("http://127.0.0.1:1/api", "name:secret", "/reports/")
    with files.lock(home.lock_path("service")), connection.announced(home, address):
        assert connection.service_of(home) and not connection.join(home)
