"""Daemons and peers side by side, one client for them all, and the arithmetic."""

import os
import statistics
import subprocess
import sys
import time
from contextlib import ExitStack
from typing import NamedTuple

from smartcard import scard

from tapsim.daemon.process import DaemonProcess
from tests.hosts import Host, eventually
from tests.support import ROOT


class Timing(NamedTuple):
    """In seconds."""

    median: float
    p99: float

    @classmethod
    def of(cls, taken):
        return cls(statistics.median(taken), sorted(taken)[len(taken) * 99 // 100])


def durations(action, count):
    taken = []
    for _ in range(count):
        start = time.perf_counter()
        action()
        taken.append(time.perf_counter() - start)
    return taken


def timings(actions, rounds, batch=1):
    """The actions take turns, a batch each, so that a busy spell slows them all alike."""
    samples = {name: [] for name in actions}
    for _ in range(rounds):
        for name, action in actions.items():
            samples[name] += durations(action, batch)
    return {name: Timing.of(taken) for name, taken in samples.items()}


def repeatable(host, apdu, length, status):
    """pyscard's SCardTransmit, and a check that the answer is the right one."""
    arguments = host.handle, host.protocol, list(apdu)

    def transmit():
        code, response = scard.SCardTransmit(*arguments)
        assert not code and len(response) == length and response[-2] == status, (code, response)

    transmit()
    return transmit


class Rig(ExitStack):
    def __init__(self, worker):
        super().__init__()
        self._worker = worker

    def daemon(self, *arguments):
        """The daemon, and a client on each of its readers."""
        daemon = self.enter_context(DaemonProcess(*map(str, arguments)))
        self._worker.point_at(daemon.status["environment"]["PCSCLITE_CSOCK_NAME"])
        names = [reader["name"] for reader in daemon.status["readers"]]
        return daemon, [self.enter_context(Host(name)).connect() for name in names]

    def peer(self, kind):
        peer = self.child("benchmarks.peers", kind)
        self._worker.point_at(peer.stdout.readline().strip())
        host = self.enter_context(Host())
        eventually(lambda: host.has_card)
        return host.connect()

    def child(self, module, *arguments, **variables):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        command, environment = [sys.executable, "-m", module, *arguments], os.environ | variables
        return self.enter_context(
            subprocess.Popen(command, cwd=ROOT, env=environment, text=True, **pipes)
        )
