"""The conformance suite shares no code with the emulator, and lists every clause."""

import ast
import re
import sys
from importlib import import_module

import pytest

from conformance.catalogue import SOURCES
from tests.support import ROOT, shared

SUITE = ROOT / "conformance"
LIBRARIES = {"conformance", "cryptography", "hypothesis", "pytest", "smartcard"}
WAYS_AROUND_AN_IMPORT = {"importlib", "runpy", "pkgutil"}


def nodes(path):
    return list(ast.walk(ast.parse(path.read_text())))


def imports(path):
    for node in nodes(path):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield f"{node.module}.{node.names[0].name}"


def test_only_the_in_process_target_imports_tapsim():
    allowed = (LIBRARIES | sys.stdlib_module_names) - WAYS_AROUND_AN_IMPORT
    foreign = [
        (path.relative_to(SUITE).as_posix(), name)
        for path in SUITE.rglob("*.py")
        for name in imports(path)
        if name.split(".")[0] not in allowed
    ]
    assert foreign == [("targets/in_process.py", "tapsim")]


def test_it_uses_only_load_and_the_readers_commands():
    found = nodes(SUITE / "targets/in_process.py")
    attributes = {ast.unparse(node) for node in found if isinstance(node, ast.Attribute)}
    assert attributes == {
        *("tapsim.load", "tapsim.Reader", "tapsim.NoCardError", "self.model", "self._reader"),
        *(f"self._reader.{name}" for name in ("insert", "remove", "reset", "atr")),
        *(f"self._reader.{name}" for name in ("transmit", "control")),
    }


def test_the_emulator_does_not_import_the_suite():
    names = [name for path in (ROOT / "emulator").rglob("*.py") for name in imports(path)]
    assert names and not [name for name in names if name.startswith("conformance")]


@pytest.mark.filterwarnings("ignore::pytest.PytestUnknownMarkWarning")
def test_each_clause_has_a_test_or_a_reason_but_not_both():
    named = set()
    for path in SUITE.rglob("test_*.py"):
        module = import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
        marks = [mark for test in vars(module).values() for mark in getattr(test, "pytestmark", [])]
        cases = [case for mark in marks if mark.name == "parametrize" for case in mark.args[1]]
        marks += [mark for case in cases for mark in getattr(case, "marks", [])]
        named |= {(m.args[0], number) for m in marks if m.name == "clause" for number in m.args[1:]}
    assert named == {
        (name, number)
        for name, source in SOURCES.items()
        for number, clause in source.clauses.items()
        if not clause.reason
    }


@pytest.mark.parametrize(
    ("source", "file"),
    [
        ("supplement-1", "pcsc3-supplement1-atr.txt"),
        ("supplement-2", "pcsc3-supplement2-transparent.txt"),
        ("twn4", "twn4-pcsc-manual.txt"),
        ("itso", "itso-ts1000-10.txt"),
    ],
)
def test_no_heading_of_a_specification_is_left_out(source, file):
    text = shared(f"specs/{file}").read_text()
    headings = set(re.findall(r"^[#* ]*((?:\d+|[ABC])(?:\.[1-9]\d*)+)\.?[ \t]+[A-Z]", text, re.M))
    listed = [f"{number}." for number in SOURCES[source].clauses]
    missing = [
        heading
        for heading in headings
        if not any(f"{heading}.".startswith(n) or n.startswith(f"{heading}.") for n in listed)
    ]
    assert headings and not missing
