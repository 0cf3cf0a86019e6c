"""The table of clause against result."""

from collections import Counter, defaultdict

import pytest

from conformance.catalogue import SOURCES

PROPERTY = "conformance"  # a test's target and clauses travel in its report, also between processes


class Report:
    """A pytest plugin."""

    def __init__(self, path, seed):
        self._path = path
        self._seed = seed
        self._tests = {}  # a test's target and clauses
        self._outcomes = {}
        self._skips = Counter()

    def pytest_runtest_logreport(self, report):
        if PROPERTY not in dict(report.user_properties):
            return
        self._tests[report.nodeid] = dict(report.user_properties)[PROPERTY]
        if report.when == "call" or not report.passed:
            self._outcomes[report.nodeid] = report.outcome
        if report.skipped:
            self._skips[report.longrepr[2].removeprefix("Skipped: ")] += 1

    @pytest.hookimpl(trylast=True)
    def pytest_terminal_summary(self, terminalreporter):
        if not self._outcomes:
            return
        self._path.parent.mkdir(parents=True, exist_ok=True)
        self._path.write_text("\n".join(self._lines()) + "\n")
        terminalreporter.section("conformance")
        for line in [*self._summary(self._results()), f"The clauses: {self._path}"]:
            terminalreporter.write_line(line)
        if self._seed is not None:
            terminalreporter.write_line(f"To repeat this: make conformance-deep SEED={self._seed}")

    def _results(self):
        """(source, clause) -> target -> outcome -> count."""
        results = defaultdict(lambda: defaultdict(Counter))
        for test, outcome in self._outcomes.items():
            target, clauses = self._tests[test]
            for source, number in clauses:
                results[source, number][target][outcome] += 1
        return results

    def _summary(self, results):
        rows = []
        for name, source in SOURCES.items():
            verdicts = Counter(
                "no test" if clause.reason else _verdict(results[name, number].values())
                for number, clause in source.clauses.items()
            )
            counts = [verdicts[each] for each in ("pass", "FAIL", "not run", "no test")]
            rows.append([source.title, len(source.clauses), *counts])
        return _table(["Document", "Clauses", "Pass", "Fail", "Not run", "No test"], rows)

    def _lines(self):
        results = self._results()
        targets = sorted({target for target, _ in self._tests.values()})
        yield from ["# Conformance", "", *self._summary(results), ""]
        yield "A result counts the tests behind it."
        for name, source in SOURCES.items():
            tested = [
                [number, clause.title, *(_cell(results[name, number][each]) for each in targets)]
                for number, clause in source.clauses.items()
                if not clause.reason
            ]
            untested = [[n, *clause] for n, clause in source.clauses.items() if clause.reason]
            yield from [
                "",
                f"## {source.title}",
                "",
                *_table(["Clause", "Title", *targets], tested),
            ]
            if untested:
                yield from ["", *_table(["No test", "Title", "Reason"], untested)]
        if failures := [test for test, outcome in self._outcomes.items() if outcome == "failed"]:
            yield from ["", "## Failed", "", *(f"- `{test}`" for test in sorted(failures))]
        if self._skips:
            yield from ["", "## Skipped", "", *_table(["Reason", "Tests"], self._skips.items())]


def _verdict(outcomes):
    total = sum(outcomes, Counter())
    return "FAIL" if total["failed"] else "pass" if total["passed"] else "not run"


def _cell(outcomes):
    if outcomes["failed"]:
        return f"FAIL ({outcomes['failed']} of {outcomes['failed'] + outcomes['passed']})"
    return f"pass ({outcomes['passed']})" if outcomes["passed"] else "not run"


def _table(heading, rows):
    cells = [[str(cell) for cell in row] for row in [heading, *rows]]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return ["| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in cells]
