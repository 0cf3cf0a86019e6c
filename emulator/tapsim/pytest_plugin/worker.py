"""The daemon of one pytest process.

libpcsclite reads its socket's name once. So it is given the name of a symbolic link, early on, and
the link follows whichever daemon is running.
"""

import os
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any
from unittest import mock

from tapsim.daemon.process import DaemonProcess
from tapsim.errors import TapsimError
from tapsim.links.pcsc import Context, PcscError
from tapsim.links.pcscd import SOCKET_VARIABLE, short_temporary_folder


class Worker:
    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="tapsim-", dir=short_temporary_folder())
        self._link = Path(self._folder.name, "pcscd.comm")
        self._daemon: DaemonProcess | None = None
        self._arguments: list[str] = []
        with mock.patch.dict(os.environ, {SOCKET_VARIABLE: str(self._link)}):
            self._reaches_another = _reaches_pcscd()

    def clean_daemon(self, options: Mapping[str, Any]) -> DaemonProcess:
        """With empty readers. It is the last test's, unless that had other options or broke it."""
        arguments = [
            f"--{key}" if value is True else f"--{key}={value}"
            for key, value in sorted(options.items())
            if value is not None and value is not False
        ]
        daemon = self._daemon
        if daemon is None or arguments != self._arguments or not _clear(daemon):
            self._stop()
            daemon = self._daemon = DaemonProcess("--trace", *arguments)
            self._arguments = arguments
        self.point_at(daemon.status["environment"][SOCKET_VARIABLE])
        if self._reaches_another or not _reaches_pcscd():
            raise TapsimError(
                "this process used PC/SC before the tests began, and libpcsclite keeps to its "
                "first pcscd: set `tapsim_early = true` in pytest's configuration"
            )
        daemon.new_output()
        return daemon

    def point_at(self, pcscd_socket: str) -> None:
        self._link.unlink(missing_ok=True)
        self._link.symlink_to(pcscd_socket)

    def close(self) -> None:
        self._stop()
        self._folder.cleanup()

    def _stop(self) -> None:
        if self._daemon is not None:
            self._daemon.close()
            self._daemon = None


def _clear(daemon: DaemonProcess) -> bool:
    with suppress(TapsimError):
        readers = range(len(daemon.status["readers"]))
        return all(daemon.client.ask("clear", reader=index)["visible"] for index in readers)
    return False


def _reaches_pcscd() -> bool:
    with suppress(PcscError), Context():
        return True
    return False
