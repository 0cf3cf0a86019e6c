"""Which lines each test runs, and its time. That only chooses tests, so it is kept between runs."""

import os
import pickle
import re
import sys
import tempfile
import time
from collections import Counter, defaultdict
from functools import partial
from itertools import groupby
from pathlib import Path

import coverage
import pytest

from tests.mutation import trials
from tests.mutation.mutants import line_names
from tests.mutation.startup import sitecustomize

_SLOWEST = 0.6
_PROCESS_SECONDS = 0.7
"""What a test is charged for each process that it starts or uses."""
_WITH_PROCESSES = (
    *("tests/daemon/", "tests/cli/test_run.py", "tests/cli/test_kept_state.py"),
    "tests/links/test_other_systems.py",
)


class Survey:
    def __init__(self, items, package, file):
        self.package = package
        notes = pickle.loads(file.read_bytes()) if file.exists() else {}
        new = sorted((item for item in items if item.nodeid not in notes), key=lambda i: i.path)
        for path, own in groupby(new, lambda item: item.path):
            print("surveying", path.name, flush=True)
            notes |= trials.in_a_fork(partial(self._notes_on, list(own)), crashed={})
            file.write_bytes(pickle.dumps(notes))
        self.items = {item.nodeid: item for item in items if notes.get(item.nodeid)}
        self.seconds, self.lines = {}, defaultdict(dict)
        for test in self.items:
            self.seconds[test], files = notes[test]
            for name, lines in files.items():
                self.lines[name][test] = lines

    def _notes_on(self, items):
        """For each test that passes in time, its seconds and its lines by file. Otherwise None."""
        notes, too_slow, processes = {}, set(), []
        with_processes = items[0].nodeid.startswith(_WITH_PROCESSES)

        def on_event(event, _):
            if event == "subprocess.Popen":
                processes.append(event)
                if not with_processes:
                    pytest.skip("too slow")

        sys.addaudithook(on_event)
        elsewhere = Path(tempfile.mkdtemp(), "lines")
        os.environ[sitecustomize.LINES] = str(elsewhere)
        tracer = coverage.Coverage(data_file=None, include=[f"{self.package}/*"])
        tracer.start()
        for item in items:
            notes[item.nodeid] = None
            if item.originalname in too_slow:
                continue
            elsewhere.write_text("")
            processes.clear()
            started = time.process_time()
            outcome = trials.outcome_of(item, _SLOWEST, seconds=8)
            seconds = time.process_time() - started
            files = defaultdict(set)
            for path, lines in list(tracer._collector.data.items()):
                if lines:
                    files[path] |= lines
                    lines.clear()
            for path, line in re.findall(r"(.+):(\d+)\n", elsewhere.read_text()):
                files[path].add(int(line))
            if processes or elsewhere.stat().st_size:
                seconds += _PROCESS_SECONDS * (len(processes) or 1)
            if outcome == trials.PASSED:
                notes[item.nodeid] = seconds, dict(map(self._named, files, files.values()))
            elif outcome == trials.TIMEOUT:
                too_slow.add(item.originalname)
        return notes

    def _named(self, path, lines):
        names = line_names(path)
        return self._key(path), frozenset(names[line] for line in lines if line in names)

    def _key(self, path):
        return str(path).removeprefix(str(self.package))

    def selection(self, mutant, budget, *, at_import):
        """The tests that may see the mutant, best first.

        Those that are named after its file or folder have one budget, and the others a second.
        """
        block = mutant.block
        own = self.lines[self._key(block.path)]
        if at_import:
            groups = self._using(block), own, self._using_module(block)
        else:
            names = line_names(str(block.path))
            wanted = {names.get(line) for line in mutant.lines}
            exact = [test for test, run in own.items() if not run.isdisjoint(wanted)]
            groups = [exact or [t for t, run in own.items() if block.name in dict(run)]]
        word = re.compile(f"{block.path.stem}|{block.path.parent.name}")
        namesakes = list(filter(word.search, self.items if at_import else groups[0]))
        chosen = {}
        for share in [namesakes], groups:
            left = budget
            for test in (test for group in share for test in self._ranked(group, own)):
                if test not in chosen and self.seconds[test] <= left:
                    left -= self.seconds[test]
                    chosen[test] = None
        return list(chosen)

    def _ranked(self, tests, lines):
        """One case of each function before a second of any; then by most lines in least time."""
        tests = sorted(tests, key=lambda t: self.seconds[t] / (1 + len(lines.get(t, ()))) ** 2)
        cases, turn = Counter(), {}
        for test in tests:
            turn[test] = cases[function := test.partition("[")[0]]
            cases[function] += 1
        return sorted(tests, key=turn.get)

    def _using(self, block):
        """The tests that run a line with the table's name, or with that of a table made from it."""
        texts = line_names(str(block.path)).values()
        word = re.compile(rf"\b{block.name}\b")
        words = {block.name} | {
            name for name, text in texts if name.isupper() and word.search(text)
        }
        word = re.compile(rf"\b({'|'.join(words)})\b")
        is_private = all(each.startswith("_") for each in words)
        paths = [block.path] if is_private else self.package.rglob("*.py")
        return self._running(paths, word)

    def _using_module(self, block):
        """The tests of its neighbours, for a file that has only tables."""
        paths = block.path.parent.glob("*.py")
        return {test: None for path in paths for test in self.lines[self._key(path)]}

    def _running(self, paths, word):
        tests = {}
        for path in paths:
            if word.search(path.read_text()):
                wanted = {line for line in line_names(str(path)).values() if word.search(line[1])}
                runs = self.lines[self._key(path)].items()
                tests |= {test: None for test, run in runs if not run.isdisjoint(wanted)}
        return tests
