"""The plugin, as a project that has only installed tapsim meets it."""

import os
import subprocess
import sys

import pytest

from tapsim.daemon.client import Client

EARLY_CLIENT = """
from smartcard import scard

scard.SCardEstablishContext(scard.SCARD_SCOPE_USER)

def test_card(tapsim_pcsc):
    tapsim_pcsc.insert("ntag215")
    assert tapsim_pcsc.transmit(bytes.fromhex("FFCA000000"))[-2:] == b"\\x90\\x00"
"""


@pytest.fixture
def run_pytest(tmp_path):
    def run(source, *options):
        (tmp_path / "test_it.py").write_text(source)
        environment = {name: value for name, value in os.environ.items() if "PYTEST" not in name}
        environment["PCSCLITE_CSOCK_NAME"] = str(tmp_path / "no pcscd")
        command = [sys.executable, "-m", "pytest", "-p", "no:hypothesispytest", *options]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        return done.stdout

    return run


def test_four_workers_each_see_only_their_own_cards(run_pytest, tmp_path):
    source = """
import os, pathlib, time
from smartcard.System import readers

def test_own_card(tapsim_pcsc, worker_id):
    uid = bytes((1, 2, 3, int(worker_id[2:])))
    tapsim_pcsc.insert("classic-1k", uid=uid)
    pathlib.Path(f"{worker_id}.in").write_text(os.environ["TAPSIM_SOCKET"])
    deadline = time.monotonic() + 60
    while len(list(pathlib.Path().glob("*.in"))) < 4:  # all four cards are in at once
        assert time.monotonic() < deadline
        time.sleep(0.01)
    (reader,) = readers()
    with reader.createConnection() as connection:
        connection.connect()
        assert connection.transmit([0xFF, 0xCA, 0, 0, 0]) == ([*uid], 0x90, 0)
"""
    assert "4 passed" in run_pytest(source, "--numprocesses=4", "--dist=each")
    sockets = {path.read_text() for path in tmp_path.glob("*.in")}
    assert len(sockets) == 4
    assert not any(map(os.path.exists, sockets))


def test_a_failure_shows_its_own_trace_and_each_test_starts_clean(run_pytest):
    report = run_pytest("""
import pytest, tapsim

h = bytes.fromhex

def test_leaves_a_mess(tapsim_pcsc):
    tapsim_pcsc.insert("classic-4k")
    tapsim_pcsc.transmit(h("FF82000006FFFFFFFFFFFF"))
    tapsim_pcsc.transmit(h("FFC20000028100"))
    tapsim_pcsc.tear(command=1)

def test_through_pcscd(tapsim_pcsc):
    status = tapsim_pcsc.status()
    assert not any(status[key] for key in ("cards", "departed", "faults", "session"))
    tapsim_pcsc.insert("classic-1k")
    assert tapsim_pcsc.transmit(h("FF860000050100046000")) != h("9000")
    assert tapsim_pcsc.transmit(h("FFB0000410")) == h("9000")

@pytest.mark.tapsim(model="acr122u")
def test_in_process(tapsim_reader):
    tapsim_reader.insert(tapsim.load("classic-1k"))
    assert tapsim_reader.transmit(h("FFB0000810")) == h("9000")

@pytest.mark.tapsim(modle="acr122u")
def test_typo(tapsim_reader):
    pass
""")
    assert "2 failed, 1 passed, 1 error" in report
    assert "< 69 82  block 4 is in sector 1" in report
    assert "< 63 00  block 8 is in sector 2" in report
    assert "the tapsim marker takes the keywords model" in report
    assert "classic-4k" not in report


@pytest.mark.tapsim(seed=1)
def test_a_seeded_card_repeats_in_a_cleared_reader(tapsim_pcsc):
    def challenge():
        tapsim_pcsc.insert("desfire-ev1-2k")
        return tapsim_pcsc.transmit(bytes.fromhex("90 1A 00 00 01 00 00"))

    first, second = challenge(), challenge()
    Client().ask("clear")
    assert first == challenge() != second


def test_a_client_that_starts_at_import_needs_tapsim_early(run_pytest):
    assert "set `tapsim_early = true`" in run_pytest(EARLY_CLIENT)
    assert "1 passed" in run_pytest(EARLY_CLIENT, "-o", "tapsim_early=true")


def test_a_project_that_does_not_use_it_is_untouched(run_pytest):
    source = """
import os, sys

def test_untouched():
    assert os.environ["PCSCLITE_CSOCK_NAME"].endswith("no pcscd")
    assert {name for name in sys.modules if name.startswith("tapsim")} == {
        "tapsim", "tapsim.errors", "tapsim.pytest_plugin", "tapsim.pytest_plugin.hooks"
    }
"""
    assert "1 passed" in run_pytest(source)
