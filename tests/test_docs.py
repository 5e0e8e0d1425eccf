"""The manual's examples run, and what it says of keys, tables and pages is so."""

import os
import re
import subprocess
import sys
from pathlib import Path

import click
import pytest

from esiledger.projections import results, schema
from esiledger.replay.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = re.compile(r"^```(console|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
FILES = re.compile(r"^```csv (\S+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def output_of(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        command, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, f"{command[-1]}\n{done.stdout}{done.stderr}"
    return done.stdout + done.stderr


@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLES.search(page.read_text())], ids=lambda p: p.name
)
def test_the_examples_run_and_print_what_is_shown(page, tmp_path):
    for name, text in FILES.findall(page.read_text()):
        (tmp_path / name).write_text(text)
    for language, text in EXAMPLES.findall(page.read_text()):
        if language == "python":
            output_of([sys.executable, "-c", text], tmp_path)
            continue
        for example in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]:
            command, *shown = example.splitlines()
            printed = output_of(["sh", "-c", command], tmp_path)
            assert [line for line in shown if line not in printed] == [], printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    broken = []
    for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text()):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else []
        anchors = [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
        if not target.exists() or (anchor and anchor not in anchors):
            broken.append(link)
    assert broken == []


def result_kinds(base=results.Result):
    for kind in base.__subclasses__():
        if kind.__module__ == results.__name__ and not kind.__name__.startswith("_"):
            yield kind
        yield from result_kinds(kind)


def test_every_results_keys_are_listed():
    text = (ROOT / "docs" / "commands.md").read_text()
    listed = {
        name: re.findall(r"`(\w+)`", keys)
        for name, keys in re.findall(r"^\| `([A-Z]\w+)` \|.*\| (.*) \|$", text, re.MULTILINE)
    }
    keys = {kind.__name__: list(kind.__struct_fields__) for kind in result_kinds()}
    keys["Registered"] = [key for key in keys["Registered"] if key not in keys["Answer"]]
    assert listed == keys


def test_every_table_is_described():
    text = (ROOT / "docs" / "architecture.md").read_text()
    assert [table for table in schema.TABLES if f"`{table}`" not in text] == []


def test_the_readme_leads_to_every_page():
    text = (ROOT / "README.md").read_text()
    assert [page.name for page in PAGES[2:] if f"](docs/{page.name})" not in text] == []


@pytest.mark.parametrize("name", main.list_commands(click.Context(main)))
def test_every_command_and_flag_is_named(name):
    """The manual is the promise of what is public, though `--help` explains each flag."""
    text = "".join(page.read_text() for page in PAGES[2:])
    named = set(re.findall(r"--[a-z][a-z-]*", text))
    command = main.get_command(click.Context(main), name)
    flags = {flag for option in command.params for flag in option.opts if flag.startswith("--")}
    assert f"`{name}`" in (ROOT / "docs" / "commands.md").read_text()
    assert flags - named == set()
