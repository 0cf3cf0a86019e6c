"""Runs each test on each target, with the card that it needs, and writes the table."""

import re
import secrets
import zlib
from typing import NamedTuple

import pytest

pytest.register_assert_rewrite("conformance.expect", "conformance.session", "conformance.models")

from conformance.marks import Needs  # noqa: E402
from conformance.report import PROPERTY, Report  # noqa: E402
from conformance.targets.effects import IRREVERSIBLE, READ, WRITE  # noqa: E402
from conformance.targets.target import Unanswered  # noqa: E402

_FLAGS = {WRITE: "WRITE=1 (--may-write)", IRREVERSIBLE: "IRREVERSIBLE=1 (--may-do-irreversible)"}
_SEED = pytest.StashKey[int | None]()


def pytest_addoption(parser):
    add = parser.getgroup("conformance").addoption
    add("--reader-name", metavar="NAME", help="judge this PC/SC reader, in place of tapsim")
    add("--reader-model", choices=("generic", "twn4"), help="hold it to this model's answers")
    add("--may-write", action="store_true", help="change the card's data, and put it back")
    add("--may-do-irreversible", action="store_true", help="also set locks, OTP bits and the like")
    add("--clause-table", metavar="FILE", default="build/conformance.md", help="the table's file")


def pytest_configure(config):
    config.addinivalue_line("markers", "clause(source, *numbers): what a conformance test checks")
    config.addinivalue_line("markers", "on(needs): what a conformance test needs on the reader")
    if hasattr(config, "workerinput"):
        config.stash[_SEED] = config.workerinput.get("conformance_seed")
        return
    seed = config.getoption("--hypothesis-seed")
    if seed is None and config.getoption("--hypothesis-profile") == "deep":
        seed = secrets.randbits(32)
    config.stash[_SEED] = seed
    path = config.rootpath / config.getoption("--clause-table")
    config.pluginmanager.register(Report(path, seed))


@pytest.hookimpl(optionalhook=True)
def pytest_configure_node(node):
    node.workerinput["conformance_seed"] = node.config.stash[_SEED]


def pytest_report_header(config):
    if config.stash[_SEED] is not None:
        return f"conformance seed: {config.stash[_SEED]}"


class Place(NamedTuple):
    target: str
    model: str = ""
    card: str = ""

    def __str__(self):
        parts = self.target, self.model.replace("generic", ""), self.card
        return "-".join(re.findall(r"\w+", " ".join(parts)))[:72]


def pytest_generate_tests(metafunc):
    """Through pcscd a test takes only its first card; through vpcd, only its first model too."""
    needs = _needs(metafunc.definition)
    places = [
        Place(target, model, card)
        for target in ("in_process", "native", "vpcd")
        for model in needs.models[: 1 if target == "vpcd" else None] or ["generic"]
        for card in needs.cards[: None if target == "in_process" else 1]
        if not (needs.control and target == "vpcd")  # it passes no SCardControl on
    ]
    if metafunc.config.getoption("--reader-name") is not None:
        places = [Place("named")]
    metafunc.parametrize("reader", places, ids=str, indirect=True)


def pytest_collection_modifyitems(items):
    """Tests that can share a card go together, and those that spend it go last."""

    def order(item):
        return item.callspec.params["reader"], _needs(item).effect

    places = [index for index, item in enumerate(items) if item.get_closest_marker("on")]
    ordered = sorted((items[index] for index in places), key=order)
    for index, item in zip(places, ordered, strict=True):
        items[index] = item
        clauses = [
            [m.args[0], number] for m in item.iter_markers("clause") for number in m.args[1:]
        ]
        if not clauses:
            raise pytest.UsageError(f"{item.nodeid} names no clause")
        item.user_properties.append((PROPERTY, [item.callspec.params["reader"].target, clauses]))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.failed and (reader := item.funcargs.get("reader")):
        report.sections.append(("the last exchanges", "\n".join(reader.log)))
        if reader.is_simulated:
            reader.close()  # the next test gets a new reader and card
    return report


def _needs(node) -> Needs:
    return node.get_closest_marker("on").args[0]


def _permitted(config):
    if config.getoption("--may-do-irreversible"):
        return IRREVERSIBLE
    return WRITE if config.getoption("--may-write") else READ


def _open(config, kind, model):
    """Each kind is imported here: a named reader needs no tapsim, and in-process no pyscard."""
    if kind == "in_process":
        from conformance.targets.in_process import InProcess

        return InProcess(model)
    if kind != "named":
        from conformance.targets.private_pcscd import PrivatePcscd

        return PrivatePcscd(model, driver=kind)
    from conformance.targets.named import NamedReader

    name = config.getoption("--reader-name")
    try:
        return NamedReader(name, config.getoption("--reader-model"), _permitted(config))
    except Unanswered as error:
        pytest.exit(f"cannot reach a card on the reader: {error}", pytest.ExitCode.USAGE_ERROR)


@pytest.fixture(scope="session")
def targets():
    """The one that is open, by its kind and model."""
    opened = {}
    yield opened
    for target in opened.values():
        target.close()


@pytest.fixture
def reader(request, targets):
    place, needs = request.param, _needs(request.node)
    key = place.target, place.model
    if key not in targets:
        if targets:
            targets.popitem()[1].close()
        targets[key] = _open(request.config, *key)
    target = targets[key]
    if not target.is_simulated and (reason := _why_not(target, needs, _permitted(request.config))):
        pytest.skip(reason)
    target.allow(needs.effect)
    target.insert(place.card or target.card)
    return target


def _why_not(target, needs, permitted):
    if needs.simulated:
        return "needs a simulated card"
    if needs.models and target.model not in needs.models:
        return f"is for the reader model {needs.models[0]}"
    if target.card not in needs.cards:
        return f"is for another card than this {target.card}"
    if needs.sessions and not target.has_sessions:
        return "the reader has no transparent sessions"
    if needs.effect > permitted:
        return f"needs {_FLAGS[needs.effect]}"


@pytest.fixture
def seed(request):
    """The same in each quick run, and in each deep run with the same seed."""
    return zlib.crc32(f"{request.config.stash[_SEED]} {request.node.name}".encode())
