import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
SETUP = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
FILES = [
    path.relative_to(ROOT)
    for folder in SETUP["package-dir"].values()
    for path in (ROOT / folder).rglob("*")
    if path.is_file() and "__pycache__" not in path.parts
]


def test_every_package_is_listed():
    found = {".".join(("esiledger", *path.parent.parts)) for path in FILES if path.suffix == ".py"}
    assert found == set(SETUP["packages"])


def test_every_other_file_is_package_data():
    patterns = SETUP["package-data"]["*"]
    assert [p for p in FILES if p.suffix != ".py" and not any(map(p.match, patterns))] == []
