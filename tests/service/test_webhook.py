import json

import httpx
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


CELL = "``` <!channel> @everyone [click](https://elsewhere.example) " * 99


@pytest.fixture
def sent(monkeypatch):
    """What would go to an address. No socket is opened."""
    requests = []
    transport = httpx.MockTransport(lambda request: requests.append(request) or httpx.Response(202))
    monkeypatch.setattr(httpx, "post", httpx.Client(transport=transport).post)

    def body_for(url):
        webhook.notify(url, "run_failed", "a-run", CELL)
        assert requests[-1].headers["User-Agent"].startswith("rrvar/")
        return json.loads(requests[-1].content)

    return body_for


def test_a_cell_reaches_a_chat_as_plain_text(sent):
    body = sent("https://chat.example/hook")
    assert body["message"] == CELL
    _, quoted, after = body["text"].split("```")
    assert "click" in quoted and not after and not set("<>@`") & set(quoted)


def test_each_chat_service_is_sent_the_form_that_it_posts(sent):
    discord = sent("https://discord.com/api/webhooks/1/a")
    assert 0 < len(discord["content"]) <= 2000 and discord["allowed_mentions"] == {"parse": []}
    assert list(sent("https://chat.googleapis.com/v1/spaces/a/messages")) == ["text"]
    teams = sent("https://a.environment.api.powerplatform.com:443/workflows/a")
    (card,) = teams["attachments"]
    assert (teams["type"], card["content"]["type"]) == ("message", "AdaptiveCard")
    assert card["contentType"] == "application/vnd.microsoft.card.adaptive"
    assert card["content"]["body"][0]["inlines"][0]["text"].startswith("rrvar: run failed (a-run)")
