"""What is installed, and under which names."""

import subprocess
import sys
import tomllib
from pathlib import Path

import esiledger
import esiledger.replay

ROOT = Path(__file__).parents[1]
SETUP = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
INSTALLED = [
    Path(*package.split("."), path.relative_to(ROOT / folder))
    for package, folder in SETUP["package-dir"].items()
    for path in (ROOT / folder).rglob("*")
    if path.is_file() and "__pycache__" not in path.parts
]


def test_every_package_is_listed():
    found = {".".join(path.parent.parts) for path in INSTALLED if path.suffix == ".py"}
    assert found == set(SETUP["packages"])


def test_every_other_file_is_package_data():
    patterns = SETUP["package-data"]["*"]
    assert [p for p in INSTALLED if p.suffix != ".py" and not any(map(p.match, patterns))] == []


def test_the_linters_see_every_file_where_it_is_installed():
    assert [path for path in INSTALLED if not (ROOT / ".typing" / path).is_file()] == []


def test_the_top_level_has_what_replay_has():
    for name in ("Ledger", "LedgerError", "LedgerWarning"):
        assert getattr(esiledger, name) is getattr(esiledger.replay, name)
    assert set(esiledger.__all__) <= set(dir(esiledger))
    assert not hasattr(esiledger, "Legder")


def test_importing_the_package_imports_none_of_its_parts():
    script = "import sys, esiledger; print([m for m in sys.modules if m.startswith('esiledger.')])"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"


def test_the_package_runs_as_the_command():
    said = subprocess.check_output([sys.executable, "-m", "esiledger", "--version"], text=True)
    assert said.startswith("esiledger, version ")
