"""Unix sockets that only their owner can use."""

import os
import socket
import struct
from pathlib import Path

from tapsim.errors import TapsimError

OWNER_ONLY = 0o600

_DESCRIPTOR = struct.Struct("i")


def listen_at(path: Path, kind: int = socket.SOCK_STREAM, mode: int = OWNER_ONLY) -> socket.socket:
    """Takes the place of a socket that a killed daemon left, but never of a live one."""
    listener = socket.socket(socket.AF_UNIX, kind)
    try:
        if path.is_socket():
            with socket.socket(socket.AF_UNIX, kind) as probe:
                probe.setblocking(False)
                try:
                    probe.connect(str(path))
                except ConnectionRefusedError:
                    path.unlink()
                else:
                    raise TapsimError(f"{path}: another tapsim is running there")
        elif os.path.lexists(path):
            raise TapsimError(f"{path}: exists already, and is not a socket")
        listener.bind(str(path))
        path.chmod(mode)  # nobody can connect before `listen`
        listener.listen(socket.SOMAXCONN)
    except OSError as error:
        listener.close()
        raise TapsimError(f"{path}: cannot listen here: {error.strerror or error}") from None
    except TapsimError:
        listener.close()
        raise
    return listener


def receive_socket(carrier: socket.socket) -> tuple[bytes, socket.socket]:
    """One byte, and the socket attached to it, which no child inherits. Raises OSError."""
    space = socket.CMSG_LEN(_DESCRIPTOR.size)
    byte, attached, _, _ = carrier.recvmsg(1, space, socket.MSG_CMSG_CLOEXEC)
    if not attached:
        raise ConnectionError("no socket came")
    return byte, socket.socket(fileno=_DESCRIPTOR.unpack(attached[0][2])[0])
