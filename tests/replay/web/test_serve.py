"""The `serve` command."""

import re
import signal
import socket
import subprocess
import sys
from types import SimpleNamespace

import httpx2
import pytest
from click.testing import CliRunner
from starlette.testclient import TestClient

from esiledger.replay.cli import main
from esiledger.replay.web import app


def refused(*arguments):
    result = CliRunner().invoke(main, ["serve", *map(str, arguments)])
    assert result.exit_code == 2, result.output
    return result.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send SIGINT to one process")
def test_it_serves_until_it_is_interrupted(demo):
    command = [sys.executable, "-m", "esiledger", "serve", demo.path, "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as it:
        try:
            link = re.search(r"(http://127\.0\.0\.1:\d+)/\?token=\S{32}", it.stdout.readline())
            with httpx2.Client(base_url=link[1], trust_env=False, timeout=60) as browser:
                before = browser.get("/esi/10443720001234567")
                browser.get(link[0])
                page = browser.get("/esi/10443720001234567")
            it.send_signal(signal.SIGINT)
            _, errors = it.communicate(timeout=60)
        finally:
            it.kill()
    assert before.status_code == 401
    assert "Served by 111111111" in page.text
    assert (it.returncode, errors) == (0, "")


def test_a_missing_ledger_is_refused_and_not_made(tmp_path):
    assert "There is no ledger at" in refused(tmp_path / "typo.db")
    assert list(tmp_path.iterdir()) == []


def test_a_busy_port_is_refused(demo):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "is in use" in refused(demo.path, "--port", taken.getsockname()[1])


def test_an_empty_token_is_refused(demo):
    assert "The token is empty" in refused(demo.path, "--token", "")


def test_a_missing_extra_is_named(demo, monkeypatch):
    monkeypatch.setitem(sys.modules, "starlette", None)
    assert "pip install '.[web]'" in refused(demo.path)


def test_the_command_loads_without_the_extra():
    code = "import sys, esiledger.replay.cli.serve; sys.exit('starlette' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.fixture
def started(demo, monkeypatch):
    """Runs the command on loopback whatever its host, and gives its output and a client."""
    apps, listen = [], app.listen
    monkeypatch.setattr(app, "listen", lambda *_: listen("127.0.0.1", 0))
    monkeypatch.setattr(
        app, "server_of", lambda made: SimpleNamespace(run=lambda _: apps.append(made))
    )

    def start(*flags):
        result = CliRunner().invoke(main, ["serve", str(demo.path), *flags])
        return result, TestClient(apps[0], base_url="http://localhost")

    return start


def test_any_other_address_gets_a_token_and_a_warning(started):
    result, client = started("--host", "0.0.0.0")
    assert "unencrypted" in result.stderr
    assert client.get("/").status_code == 401
    assert client.get(re.search(r"/\?token=\S{32}", result.stdout)[0]).status_code == 200


def test_a_token_that_was_given_is_not_printed(started):
    result, client = started("--token", "sesame")
    assert "sesame" not in result.output
    assert client.get("/loads?token=sesame").status_code == 200


def test_no_token_says_who_can_read_and_cannot_write(started):
    result, client = started("--no-token")
    assert "every user of this machine can read it" in result.stdout
    page = client.get("/worklist").text
    assert "cannot be marked" in page
    assert 'action="/notes"' not in page
    assert client.post("/notes", data={"item": "any", "status": "done"}).status_code == 403


def test_no_token_is_for_loopback_alone_and_goes_with_no_token(demo):
    assert "this machine only" in refused(demo.path, "--no-token", "--host", "0.0.0.0")
    assert "not both" in refused(demo.path, "--no-token", "--token", "sesame")


def test_an_application_is_never_left_open_by_default(demo):
    with pytest.raises(TypeError, match="token"):
        app.create_app(demo.path)


def test_a_connection_sends_without_delay():
    with app.listen("127.0.0.1", 0) as listener, socket.create_connection(listener.getsockname()):
        connection, _ = listener.accept()
        with connection:
            assert connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
