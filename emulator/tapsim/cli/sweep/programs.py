"""The user's commands, run so that none takes too long and nothing of theirs is left over."""

import os
import signal
import threading
import time
from collections.abc import Mapping, Sequence

from tapsim.daemon.sweep import Ending
from tapsim.errors import TapsimError
from tapsim.links import linux
from tapsim.links.pcscd import PrivatePcscd
from tapsim.links.spawning import spawn

STOP = signal.SIGTERM

_KEPT_BYTES = 8192
_CLEAN_UP_TIMEOUT = 1.0


class Stopped(Exception):
    """The sweep has no more use for this process."""


class Programs:
    """Make it once pcscd runs, with STOP and SIGCHLD blocked in every thread."""

    def __init__(self, pcscd: PrivatePcscd, timeout: float) -> None:
        self._pcscd, self._timeout = pcscd, timeout
        self._own_children = set(linux.children_of(os.getpid()))
        self._idle_threads = pcscd.threads()
        linux.adopt_orphans()

    def run(self, command: Sequence[str], variables: Mapping[str, str]) -> Ending:
        source, sink = os.pipe()
        tail = bytearray()
        listener = threading.Thread(target=_keep_tail, args=(source, tail), daemon=True)
        listener.start()
        try:
            status = self._wait(self._start(command, os.environ | variables, sink))
        finally:
            os.close(sink)
            self._end_the_rest()
        listener.join(_CLEAN_UP_TIMEOUT)
        self._pcscd.check()
        self._wait_for_pcscd()
        output = bytes(tail).decode(errors="replace")
        if status is None:
            return Ending(f"hung, and was ended after {self._timeout:g} s", output, has_hung=True)
        if status < 0:
            return Ending(f"was ended by signal {-status} ({signal.strsignal(-status)})", output)
        return Ending(f"exited with {status}" if status else "", output)

    def _start(self, command: Sequence[str], environment: Mapping[str, str], output: int) -> int:
        try:
            return spawn(command, environment, self._pcscd, lambda: _set_apart(output))
        except OSError as error:
            raise TapsimError(f"{command[0]}: {error.strerror}") from None

    def _wait(self, child: int) -> int | None:
        """Its status, or None if its time is up."""
        deadline = time.monotonic() + self._timeout
        while not (ended := os.waitpid(child, os.WNOHANG))[0]:
            if (left := deadline - time.monotonic()) <= 0:
                return None
            received = signal.sigtimedwait({STOP, signal.SIGCHLD}, left)
            if received is not None and received.si_signo == STOP:
                raise Stopped
        return os.waitstatus_to_exitcode(ended[1])

    def _end_the_rest(self) -> None:
        """Or else one point's leftovers could write to the next point's card."""
        self._pcscd.adopt(0)
        while left_over := set(linux.children_of(os.getpid())) - self._own_children:
            for pid in left_over:
                try:
                    os.kill(pid, signal.SIGKILL)
                except PermissionError:  # such as one under sudo
                    self._own_children.add(pid)
                else:
                    os.waitpid(pid, 0)  # its children are then ours

    def _wait_for_pcscd(self) -> None:
        """It resets the card after a client that never disconnected, which must not be the next."""
        deadline = time.monotonic() + _CLEAN_UP_TIMEOUT
        while (threads := self._pcscd.threads()) > self._idle_threads:
            if time.monotonic() > deadline:  # somebody else's client
                break
            time.sleep(0.0005)
        self._idle_threads = threads


def _set_apart(output: int) -> None:
    os.setpgid(0, 0)  # so that its `kill 0` reaches only its own
    os.dup2(output, 1)
    os.dup2(output, 2)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)


def _keep_tail(source: int, tail: bytearray) -> None:
    with open(source, "rb", buffering=0) as pipe:
        while chunk := pipe.read(1 << 16):
            tail += chunk
            if len(tail) > _KEPT_BYTES:
                tail[:-_KEPT_BYTES] = b"..."
