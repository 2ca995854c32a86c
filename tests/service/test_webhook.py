import pytest
import stamina

from rrvar.service import webhook
from tests.service.listener import listening


@pytest.fixture(autouse=True)
def without_waiting(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with stamina.set_testing(True, attempts=9, cap=True):
        yield


def test_a_busy_webhook_is_tried_again():
    with listening(503) as (url, messages):
        webhook.notify(url, "run_failed", "a-run", "No reserve.")
    assert len(messages) == 2
    assert messages[1].items() >= {"event": "run_failed", "run": "a-run"}.items()


@pytest.mark.parametrize("status", [302, 404])
def test_a_refusal_or_redirect_is_a_warning_that_keeps_the_address_secret(status, caplog):
    with listening(status) as (url, messages):
        webhook.notify(url, "validation_failed", "a-run", "Too many breaches.")
    assert len(messages) == 1
    assert f"it answered {status}" in caplog.text
    assert "secret-token" not in caplog.text
