import os
import random
import signal
import subprocess
import threading
from itertools import count
from pathlib import Path

import pytest

from tests.hosts import OPEN_SECTOR_1, Host, descendants, is_running, serving, tapsim
from tests.support import converse, h

ROUNDS = int(os.environ.get("KILL_ROUNDS", "4"))


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_it_stops_cleanly(pytestconfig, stop):
    with serving(pytestconfig, "--private", "ntag215") as daemon, Host() as host:
        assert daemon.first_note == "tapsim: ready: tapsim 00 00\n"
        assert host.connect().succeeds(h("FF B0 00 04 04"))
        family = descendants(daemon.pid)
        daemon.send_signal(stop)
        assert (daemon.wait(), daemon.stderr.read()) == (0, "")
        assert not any(map(is_running, family))
        assert not Path(daemon.variables["TAPSIM_SOCKET"]).parents[1].exists()


def test_it_stops_with_its_private_pcscd(pytestconfig):
    with serving(pytestconfig, "--private") as daemon:
        os.kill(descendants(daemon.pid)[-1], signal.SIGKILL)
        assert daemon.wait() == 2
        assert "pcscd has stopped" in daemon.stderr.read()


def test_signals_are_kept_with_the_trace_off(pytestconfig):
    with serving(pytestconfig, "--private", "--model=acr122u", "ntag215") as daemon, Host() as host:
        converse(host.connect(), "FF 00 40 05 04 00000000 -> 9001")
        assert daemon.client.ask("status")["readers"][0]["signals"] == ["LED red on"]


def test_two_daemons_cannot_share_a_cards_state(pytestconfig, tmp_path):
    with serving(pytestconfig, "--private", "ntag215", "--state", tmp_path):
        refused = tapsim("run", "ntag215", "--state", tmp_path, "--", "true")
    assert refused.returncode == 125
    assert "another tapsim is using" in refused.stderr


@pytest.mark.timeout(60 + 5 * ROUNDS)
def test_kill_9_during_writes_loses_none_that_was_acknowledged(pytestconfig, tmp_path):
    """KILL_ROUNDS=200 gives the long run."""
    moments, acknowledged = random.Random(9), 0
    for _ in range(ROUNDS + 1):
        arguments = "--private", "classic-1k", "--state", tmp_path
        with serving(pytestconfig, *arguments) as daemon, Host() as host:
            converse(host.connect(), OPEN_SECTOR_1)
            stored = int.from_bytes(host.transmit(h("FF B0 00 04 10"))[:-2])
            assert stored in (acknowledged, acknowledged + 1)  # the last may have been kept
            killer = threading.Timer(moments.uniform(0, 0.02), daemon.kill)
            for number in count(stored + 1):
                if not host.succeeds(h("FF D6 00 04 10") + number.to_bytes(16)):
                    break
                acknowledged = number
                if number == stored + 1:
                    killer.start()
            assert acknowledged > stored
            assert daemon.wait() == -signal.SIGKILL


def test_it_outlasts_a_hang_up_under_nohup(pytestconfig):
    with serving(pytestconfig, "--private", prefix=["nohup"], stdin=subprocess.DEVNULL) as daemon:
        daemon.send_signal(signal.SIGHUP)
        daemon.client.ask("tap", card="ntag215", seconds=0.3)
        assert daemon.poll() is None
