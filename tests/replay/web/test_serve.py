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
            address = re.search(r"http://127\.0\.0\.1:\d+/", it.stdout.readline())[0]
            page = httpx2.get(f"{address}esi/10443720001234567", trust_env=False, timeout=60)
            it.send_signal(signal.SIGINT)
            _, errors = it.communicate(timeout=60)
        finally:
            it.kill()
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


def test_any_other_address_gets_a_token(demo, monkeypatch):
    apps, listen = [], app.listen
    monkeypatch.setattr(app, "listen", lambda *_: listen("127.0.0.1", 0))
    monkeypatch.setattr(
        app, "server_of", lambda made: SimpleNamespace(run=lambda _: apps.append(made))
    )
    result = CliRunner().invoke(main, ["serve", str(demo.path), "--host", "0.0.0.0"])
    client = TestClient(apps[0], base_url="http://localhost")
    assert "unencrypted" in result.stderr
    assert client.get("/").status_code == 401
    assert client.get(re.search(r"/\?token=\S{32}", result.stdout)[0]).status_code == 200
