"""Mutation testing. docs/mutation.md has the method."""

import argparse
import difflib
import gc
import importlib
import json
import multiprocessing
import os
import random
import sys
from collections import Counter
from pathlib import Path

import pytest

from tests.mutation import trials
from tests.mutation.mutants import mutants_in
from tests.mutation.survey import Survey

ROOT = Path(__file__).resolve().parents[2]
PACKAGE = ROOT / "emulator/tapsim"
RESULTS = ROOT / "build/mutation"

_OF_CARDS = "tests/cards", "tests/reader", "conformance/specs", "tests/files"
_OF_FILES = "tests/files", "tests/cli", "tests/capture", "tests/itso", "tests/compatibility"
TESTS = {
    "cards": _OF_CARDS,
    "reader": (*_OF_CARDS, "tests/usb"),
    "itso": ("tests/itso", "conformance/specs"),
    "families": (*_OF_FILES, "tests/cards"),
    "files": _OF_FILES,
    "daemon": ("tests/daemon", "tests/cli", "tests/links/test_other_systems.py"),
}

_APART = "TAPSIM_MUTATION_APART"
_UNSHARE = "unshare", "--map-root-user", "--net", "--mount-proc", "--pid", "--kill-child"
_SET_APART = """
    ip link set lo up && mount -t tmpfs none /run && mount -t tmpfs none /tmp && "$@"
    exit
"""


class Run:
    """A pytest plugin that takes the place of its test loop."""

    def __init__(self, options):
        self.options = options
        self.run_at_import = _functions_that_importing_runs()
        self.totals, self.mutants = {}, []
        for part in options.only:
            paths = sorted(PACKAGE.glob(part if part.endswith(".py") else f"{part}/**/*.py"))
            mutants = [mutant for path in paths for mutant in mutants_in(path)]
            self.totals[part] = len(mutants)
            if options.survivors:
                mutants = _survivors_among(mutants)
            if options.sample:
                size = min(options.sample, len(mutants))
                mutants = random.Random(f"{options.seed} {part}").sample(mutants, size)
            self.mutants += [(part, mutant) for mutant in mutants]
        self.kills = []

    def pytest_collection(self):
        trials.do_not_shrink()

    def pytest_runtestloop(self, session):
        items = [item for item in session.items if _is_in_process(item)]
        trials.caches(), self.mutants[0][1].block.function()  # each is found before the freeze
        gc.freeze()  # collections stay short, and a fork copies fewer pages
        self.survey = Survey(items, PACKAGE, RESULTS / "survey.pickle")
        gc.freeze()
        print(f"{len(self.survey.items)} of {len(items)} tests", flush=True)
        with (
            multiprocessing.get_context("fork").Pool(self.options.jobs) as pool,
            (RESULTS / "survivors.txt").open("w", buffering=1) as survivors,
        ):
            kills = pool.imap(_try_mutant, range(len(self.mutants)))
            for (_, mutant), kill in zip(self.mutants, kills, strict=True):
                self.kills.append(kill)
                if not kill:
                    survivors.write(_as_diff(mutant))
                print(f"{len(self.kills)} of {len(self.mutants)}", end="\r", flush=True)
        return True

    def try_mutant(self, mutant):
        """The test that kills it, and how; or None."""
        function, survey, budget = mutant.block.function(), self.survey, self.options.budget
        if not mutant.block.is_table and function:

            def swapped(mutant, tests):
                return trials.killer(mutant, [survey.items[test] for test in tests])

            kill = _sound_kill(swapped, mutant, survey.selection(mutant, budget, at_import=False))
            if kill or function.__code__ not in self.run_at_import:
                return kill

        def imported(mutant, tests):
            return trials.killer_from_import_on(mutant, _module(mutant.block.path), tests)

        return _sound_kill(imported, mutant, survey.selection(mutant, budget, at_import=True))

    def report(self):
        results = [(*each, kill) for each, kill in zip(self.mutants, self.kills, strict=True)]
        killers = {mutant.name: kill for _, mutant, kill in results if kill}
        (RESULTS / "killers.json").write_text(json.dumps(killers, indent=0))
        print("\n| Package | Mutants | Tried | Killed | Share | Tables | Without wording |")
        for part, total in self.totals.items():
            own = [(mutant, kill) for each, mutant, kill in results if each == part]
            killed = sum(bool(kill) for _, kill in own)
            tables = _score([kill for mutant, kill in own if mutant.block.is_table])
            others = _score([kill for mutant, kill in own if not mutant.is_wording])
            share = f"{len(own):,} | {killed:,} | {killed / (len(own) or 1):.1%}"
            print(f"| `{part}` | {total:,} | {share} | {tables} | {others} |")
        ways = Counter(way for _, way in killers.values())
        print("Of the killed:", *(f"{count} {way}" for way, count in ways.items()))


def _survivors_among(mutants):
    """A name is slow to make, so the block's part of it is compared first."""
    names = set((RESULTS / "survivors.txt").read_text().split())
    blocks = {name.rpartition("-")[0] for name in names}
    return [each for each in mutants if each.block.full_name in blocks and each.name in names]


def _sound_kill(trial, mutant, tests):
    """A test kills only if it passes, after the same tests, with the change undone."""
    while kill := trial(mutant, tests):
        test, how = kill
        if how in (trials.FAILED, trials.TIMEOUT):
            control = tests[: tests.index(test) + 1]
        else:
            control = [] if kill == ("", trials.IMPORT) else tests
        if not (failure := trial(mutant.undone(), control)):
            return kill
        unsound, how = failure
        if how not in (trials.FAILED, trials.TIMEOUT):
            print(f"{mutant.name} is counted as a survivor: undone, it gives {how}", flush=True)
            return None
        tests = [each for each in tests if each != unsound]
    return None


def _score(kills):
    return f"{sum(map(bool, kills)):,} of {len(kills):,}"


def _try_mutant(number):
    return run.try_mutant(run.mutants[number][1])


def _module(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
        ".__init__"
    )


def _functions_that_importing_runs():
    called = set()
    sys.setprofile(lambda frame, *_: called.add(frame.f_code))
    for path in sorted(path for name in TESTS for path in (PACKAGE / name).rglob("*.py")):
        if Path(importlib.import_module(_module(path)).__file__) != path:
            sys.exit("tapsim is not imported from this checkout")
    sys.setprofile(None)
    return called


def _is_in_process(item):
    return not item.nodeid.startswith("conformance") or "[in_process" in item.name


def _as_diff(mutant):
    lines = difflib.ndiff(mutant.before.splitlines(), mutant.after.splitlines())
    changed = "".join(f"{line[0]} {line[1:].strip()}\n" for line in lines if line[0] in "+-")
    kind = " (wording)" if mutant.is_wording else ""
    place = f"{mutant.block.path.relative_to(PACKAGE)}:{mutant.line}"
    return f"{place} {mutant.name}{kind}\n{changed}\n"


def _start_again_apart():
    """A mutant may aim at any socket or process. So it gets its own network, /run and /tmp."""
    if any(path.is_relative_to("/tmp") for path in (ROOT, Path(sys.prefix))):
        sys.exit("the run has a /tmp of its own, so the checkout and Python must be elsewhere")
    paths = os.pathsep.join(map(str, (ROOT / "tests/mutation/startup", ROOT / "emulator")))
    environment = os.environ | {_APART: "1", "PYTHONPATH": paths, "HOME": "/tmp", "TMPDIR": "/tmp"}
    environment |= {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    for name in ("XDG_RUNTIME_DIR", "TAPSIM_SOCKET", "PCSCLITE_CSOCK_NAME"):
        environment.pop(name, None)
    command = [*_UNSHARE, "sh", "-c", _SET_APART, "sh", sys.executable, *sys.orig_argv[1:]]
    os.execvpe(command[0], command, environment)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m tests.mutation", description=__doc__)
    add = parser.add_argument
    add("only", nargs="*", default=list(TESTS), help="packages, or folders or files in them")
    add("--sample", type=int, metavar="N", help="try N mutants of each, drawn at random")
    add("--seed", default="1", help="of the sample")
    add("--survivors", action="store_true", help="try only those that survived the last run")
    add("--budget", type=float, default=10, help="seconds of tests for a mutant, twice over")
    add("--jobs", type=int, help="mutants at a time; by default, one a core")
    options = parser.parse_args()
    for part in options.only:
        if part.partition("/")[0] not in TESTS or not (PACKAGE / part).exists():
            parser.error(f"{part} is not in {', '.join(TESTS)}")
    if _APART not in os.environ:
        _start_again_apart()
    RESULTS.mkdir(parents=True, exist_ok=True)
    run = Run(options)
    paths = dict.fromkeys(path for part in options.only for path in TESTS[part.partition("/")[0]])
    if status := pytest.main([*trials.PYTEST_OPTIONS, *paths], plugins=[run]):
        sys.exit(status)
    run.report()
