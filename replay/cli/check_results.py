"""What `esiledger check` found, as text, as JSON and as a JUnit file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from msgspec.structs import asdict

from esiledger.replay.formats.cells import printable
from esiledger.replay.harness.covered import Covered
from esiledger.replay.harness.failures import in_words


class Result(NamedTuple):
    """The outcome of one check. `error` is None if it passed. A scenario has no `covered`."""

    name: str
    covered: Covered | None
    error: Exception | None
    seconds: float

    @property
    def failures(self) -> Sequence[Exception]:
        if self.error is None:
            return ()
        return getattr(self.error, "failures", ()) or (self.error,)

    def __str__(self) -> str:
        if self.error:
            return in_words(self.error)
        return str(self.covered or f"{self.name}: passed.")


def as_json(results: Sequence[Result]) -> dict[str, Any]:
    checks = [
        {
            "name": result.name,
            "passed": result.error is None,
            "failures": [_failure_as_json(failure) for failure in result.failures],
            "covered": result.covered and _covered_as_json(result.covered),
        }
        for result in results
    ]
    return {"passed": all(result.error is None for result in results), "checks": checks}


def _covered_as_json(covered: Covered) -> dict[str, Any]:
    return asdict(covered) | {"rows": covered.rows, "never_occurred": covered.never_occurred}


def _failure_as_json(failure: Exception) -> dict[str, Any]:
    about = vars(failure)
    return {
        "message": in_words(failure),
        "count": about.get("count", 1),
        "seed": about.get("seed"),
        "path": about.get("path") and str(about["path"]),
        "rows": about["history"].rows() if "history" in about else [],
    }


def write_junit(results: Sequence[Result], path: Path, problem: str | None = None) -> None:
    """Writes a test for each check that passed, each distinct failure and each situation left out.

    `problem` says why the checks could not be run, and becomes a test with an error.
    """
    suite = Element("testsuite", name="esiledger check")

    def add_test(name: str, seconds: float = 0) -> Element:
        attributes = {"classname": "esiledger.check", "name": name, "time": f"{seconds:.3f}"}
        return SubElement(suite, "testcase", {k: printable(v) for k, v in attributes.items()})

    for result in results:
        failures = result.failures
        if not failures:
            _add_text(add_test(result.name, result.seconds), "system-out", str(result))
        for number, failure in enumerate(failures, 1):
            name = result.name if len(failures) == 1 else f"{result.name}: failure {number}"
            text = in_words(failure)
            if (count := vars(failure).get("count", 1)) > 1:
                text += f"\nSeen {count:,} times."
            _add_text(add_test(name, result.seconds / len(failures)), "failure", text)
        for situation in result.covered.left_out if result.covered else ():
            _add_text(add_test(f"{result.name}: {situation}"), "skipped", "It was left out.")
    if problem:
        _add_text(add_test("check"), "error", problem)
    suite.set("tests", str(len(suite)))
    for total, tag in (("failures", "failure"), ("errors", "error"), ("skipped", "skipped")):
        suite.set(total, str(len(suite.findall(f"testcase/{tag}"))))
    root = Element("testsuites")
    root.append(suite)
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def _add_text(test: Element, tag: str, text: str) -> None:
    """Adds an element with this text. Control characters are spelled out, since XML has none."""
    lines = [printable(line) for line in text.split("\n")]
    element = SubElement(test, tag)
    element.text = "\n".join(lines)
    if tag != "system-out":
        element.set("message", lines[0])
