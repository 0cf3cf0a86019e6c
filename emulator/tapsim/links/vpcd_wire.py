"""vsmartcard's vpcd protocol: on TCP, each message is a two-byte length and a body."""

import socket

POWER_OFF, POWER_ON, RESET, GET_ATR = CONTROLS = (b"\x00", b"\x01", b"\x02", b"\x04")
LONGEST_MESSAGE = 0xFFFF
LOOPBACK = "127.0.0.1"


class Wire:
    def __init__(self, connection: socket.socket) -> None:
        self.socket = connection
        self._received = b""
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def send(self, body: bytes) -> None:
        self.socket.sendall(len(body).to_bytes(2) + body)

    def receive(self) -> bytes:
        """Raises OSError, also when the other end has closed."""
        received = self._received
        while len(received) < (end := 2 + int.from_bytes(received[:2])):
            # vpcd writes the length, then holds the body back until the length is acknowledged.
            # Linux would delay that by 40 ms, and it forgets this option after each use.
            self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
            more = self.socket.recv(LONGEST_MESSAGE)
            if not more:
                raise ConnectionError("the connection was closed")
            received += more
        self._received = received[end:]
        return received[2:end]
