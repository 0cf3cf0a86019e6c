"""Starting a user's command so that it cannot outlive a tapsim that is killed."""

import errno
import os
import signal
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import NoReturn

from tapsim.links.pcscd import PrivatePcscd

_IGNORED_BY_PYTHON = ("SIGPIPE", "SIGXFSZ")


def spawn(
    command: Sequence[str],
    environment: Mapping[str, str],
    pcscd: PrivatePcscd | None,
    prepare: Callable[[], object] = lambda: None,
) -> int:
    """Its process ID. `prepare` runs in that process. Raises OSError.

    The child names itself to pcscd's keeper, and holds the line open until it has. After a
    `posix_spawn` only the parent could, and a SIGKILL might come first.
    """
    source, sink = os.pipe()
    with os.fdopen(source, "rb", buffering=0) as failure:
        try:
            with warnings.catch_warnings(action="ignore"):  # of threads: the child takes no lock
                child = os.fork()
            if child == 0:
                _become(command, environment, pcscd, prepare, sink)
        finally:
            os.close(sink)
        if not (number := failure.read(1)):
            return child
    if pcscd is not None:
        pcscd.adopt(0)
    os.waitpid(child, 0)
    raise OSError(number[0], os.strerror(number[0]))


def _become(
    command: Sequence[str],
    environment: Mapping[str, str],
    pcscd: PrivatePcscd | None,
    prepare: Callable[[], object],
    failure: int,
) -> NoReturn:
    try:
        if pcscd is not None:
            pcscd.adopt(os.getpid())
        prepare()
        for each in signal.Signals:
            if each.name in _IGNORED_BY_PYTHON or callable(signal.getsignal(each)):
                signal.signal(each, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_SETMASK, ())
        os.execvpe(command[0], list(command), environment)
    except Exception as error:
        os.write(failure, bytes((getattr(error, "errno", errno.EINVAL),)))
    finally:
        os._exit(1)
