"""Runs collected pytest items: once to see what they reach, then in a fork for each mutant."""

import gc
import importlib
import os
import resource
import signal
import time
import traceback
from collections import Counter, defaultdict
from functools import cache

import coverage
import pytest
from _pytest.tmpdir import tmppath_result_key
from hypothesis import is_hypothesis_test

PYTEST_OPTIONS = (
    *("-qs", "-p", "no:cacheprovider", "--assert=plain"),
    *("-W", "ignore::pytest.PytestUnraisableExceptionWarning"),  # the timer, in a gc callback
)
PASSED, FAILED, SKIPPED = "(passed)", "(failed)", "(skipped)"
TIMEOUT, CRASH, IMPORT = "(timeout)", "(crash)", "(import)"
_HANG_SECONDS, _MOST_SECONDS = 2, 30
_MEMORY_BYTES = 2 << 30


class _TooSlow(KeyboardInterrupt):
    """Of this class so that Hypothesis lets it through."""


def _too_slow(*_):
    raise _TooSlow


def outcome_of(item, seconds):
    """pytest's three phases without its reports, which cost more than most tests."""
    item._initrequest()
    item.stash[tmppath_result_key] = {}
    signal.signal(signal.SIGPROF, _too_slow)
    try:
        signal.setitimer(signal.ITIMER_PROF, seconds, 0.1)  # again, if it is swallowed
        try:
            item.session._setupstate.setup(item)
            item.runtest()
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
            item.session._setupstate.teardown_exact(None)
    except _TooSlow:
        return TIMEOUT
    except pytest.skip.Exception:
        return SKIPPED
    except BaseException:
        return FAILED
    return PASSED


class Suite:
    """The tests that pass quickly enough, with the lines that each runs and its CPU time."""

    def __init__(self, items, folders, budget):
        self.budget = budget
        self.items, self.seconds = {}, {}
        self.left_out = Counter()
        tracer = coverage.Coverage(data_file=None, include=[f"{each}/*" for each in folders])
        self.lines = defaultdict(dict)
        _clear_caches()
        gc.freeze()  # collections stay short, and a fork copies fewer pages
        tracer.start()
        for item in items:
            _clear_caches()
            started = time.process_time()
            outcome = outcome_of(item, min(budget, _HANG_SECONDS / 4))
            seconds = time.process_time() - started
            for path, lines in tracer._collector.data.items():
                if lines and outcome == PASSED:
                    self.lines[path][item.nodeid] = frozenset(lines)
                lines.clear()
            if outcome == PASSED:
                self.items[item.nodeid], self.seconds[item.nodeid] = item, seconds
            else:
                self.left_out[outcome] += 1
        tracer.stop()
        gc.freeze()

    def selection(self, mutant, likely):
        """The tests that reach the mutant, best first, for as long as the budget lasts.

        First come the `likely` ones; then one case of each test function before a second of any,
        and among those the ones that run most of the mutant's file in least time.
        """
        lines = self.lines[str(mutant.path)]
        tests = [test for test, run in lines.items() if not run.isdisjoint(mutant.lines)]
        tests.sort(key=lambda test: self.seconds[test] / len(lines[test]) ** 2)
        cases, turn = Counter(), {}
        for test in tests:
            turn[test] = cases[function := test.partition("[")[0]]
            cases[function] += 1
        tests.sort(key=lambda test: (-likely.get(test, 0), turn[test]))
        left = self.budget
        for test in tests:
            if self.seconds[test] <= left:
                left -= self.seconds[test]
                yield test

    def killer(self, mutant, tests):
        """The first of the tests to fail with the mutant in force, or None."""

        def first_failure():
            mutant.apply()
            return _first_failure(self.items[test] for test in tests)

        return _in_a_fork(first_failure)


def killer_from_import_on(mutant, module, folder):
    """For a function that builds a table: it has run before any test. Collects `folder` anew."""

    class Loop:
        verdict = IMPORT

        def pytest_runtestloop(self, session):
            if not session.testsfailed:
                quick = (item for item in session.items if not is_hypothesis_test(item.obj))
                self.verdict = _first_failure(quick)
            return True

    def first_failure():
        mutant.apply_from_import_on()
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
        try:
            importlib.import_module(module)
        except Exception:
            return IMPORT
        pytest.main([*PYTEST_OPTIONS, str(folder)], plugins=[loop := Loop()])
        return loop.verdict

    return _in_a_fork(first_failure)


def _first_failure(items):
    for item in items:
        _clear_caches()
        outcome = outcome_of(item, _HANG_SECONDS)
        if outcome in (FAILED, TIMEOUT):
            return item.nodeid if outcome == FAILED else TIMEOUT
    return ""


def _in_a_fork(verdict):
    reading, writing = os.pipe()
    if (child := os.fork()) == 0:
        try:
            resource.setrlimit(resource.RLIMIT_AS, (_MEMORY_BYTES, _MEMORY_BYTES))
            resource.setrlimit(resource.RLIMIT_CPU, (_MOST_SECONDS, _MOST_SECONDS))
            os.write(writing, verdict().encode())
            os._exit(0)
        finally:
            traceback.print_exc()
            os._exit(1)
    os.close(writing)
    with os.fdopen(reading) as pipe:
        line = pipe.read()
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if status > 0:
        raise RuntimeError("the trial itself went wrong, which is no kill")
    return CRASH if status else line or None


def _clear_caches():
    """A result that an earlier test left behind would hide the code that made it."""
    for function in _caches():
        function.cache_clear()


@cache
def _caches():
    cached = [each for each in gc.get_objects() if type(each) is type(_caches)]
    return [f for f in cached if f.__module__.startswith(("tapsim.cards", "tapsim.reader"))]
