"""The control protocol, spoken as a program in another language would."""

import json
import os
import socket
import stat
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from tapsim.daemon.control import LONGEST_REQUEST, OPERATIONS
from tests.hosts import Host, tapsim
from tests.support import ROOT


@pytest.fixture
def ask(tapsim_pcsc):
    with socket.socket(socket.AF_UNIX) as connection, connection.makefile("rb") as replies:
        connection.connect(os.environ["TAPSIM_SOCKET"])

        def ask(line):
            connection.sendall(line + b"\n")
            return json.loads(replies.readline())

        yield ask


def test_the_reply_is_the_readers_status(ask):
    assert ask(b'\r\n{"op": "insert", "card": "classic-1k", "uid": "01:02:03:04"}\r') == {
        "ok": True,
        "reader": 0,
        "name": "tapsim 00 00",
        "model": "generic",
        "visible": True,
        "cards": [{"chip": "classic-1k", "uid": "01020304", "writes": 0}],
        "atr": "3B8F8001804F0CA000000306030001000000006A",
        "departed": None,
        "session": False,
        "faults": [],
        "signals": [],
    }


def test_bad_requests_get_reasons_and_the_connection_goes_on(ask):
    for line, kind, reason in [
        (b"insert", "refused", "not JSON"),
        (b"\xff\xfe\x00", "refused", "not JSON"),
        (b"[" * 50_000, "refused", "not JSON"),
        (b"[]", "refused", "is an object"),
        (b"{}", "refused", "op"),
        (b'{"op": ["status"]}', "refused", "op"),
        (b'{"op": "_settle"}', "refused", "unknown op"),
        (b'{"op": "insert", "crad": "ntag215"}', "refused", "card"),
        (b'{"op": "insert", "card": 5}', "refused", "card must be a string"),
        (b'{"op": "insert", "card": "a\\u0000.yaml"}', "profile", "null byte"),
        (b'{"op": "insert", "card": "ntag215", "uid": "xy"}', "refused", "hex"),
        (b'{"op": "insert", "card": "nothing"}', "profile", "unknown card"),
        (b'{"op": "insert"}', "no-card", "no card"),
        (b'{"op": "remove", "reader": -1}', "refused", "no reader -1"),
        (b'{"op": "remove", "reader": false}', "refused", "no reader False"),
        (b'{"op": "tear", "write": true}', "refused", "a whole number"),
        (b'{"op": "tear", "write": 0}', "refused", "counted from 1"),
        (b'{"op": "tear", "write": 1, "outcome": "x"}', "refused", "lost, kept, partial"),
        (b'{"op": "tap", "seconds": NaN}', "refused", "a tap lasts"),
    ]:
        reply = ask(line)
        assert (reply["ok"], reply["kind"]) == (False, kind), reply
        assert reason in reply["error"]
    assert ask(b'{"op": "status"}')["readers"][0]["faults"] == []


def test_a_request_past_the_limit(ask):
    assert "at most 65536 bytes" in ask(b"x" * LONGEST_REQUEST)["error"]


def test_the_sockets_are_the_owners_alone(tapsim_pcsc):
    folder = Path(os.environ["TAPSIM_SOCKET"]).parent
    modes = {p.name: stat.S_IMODE(p.stat().st_mode) for p in folder.glob("[!l]*") if p.is_socket()}
    assert modes == {"control": 0o600, "pcscd.comm": 0o600, "reader0": 0o600}
    assert stat.S_IMODE(folder.parent.stat().st_mode) == 0o700


def test_swaps_from_several_clients_do_not_interleave(tapsim_pcsc):
    tapsim_pcsc.insert("ntag213")
    with Host() as host, ThreadPoolExecutor(4) as pool:
        before = host.events
        list(pool.map(tapsim_pcsc.insert, ["ntag213"] * 40))
        assert (host.events - before, host.has_card) == (80, True)


def test_a_socket_that_is_taken_is_left_alone(tapsim_pcsc, tmp_path):
    (file := tmp_path / "notes").write_text("mine")
    for path, reason in ((os.environ["TAPSIM_SOCKET"], "another tapsim"), (file, "not a socket")):
        refused = tapsim("serve", "--private", "--socket", path)
        assert refused.returncode == 2
        assert reason in refused.stderr
    assert (file.read_text(), tapsim_pcsc.status()["visible"]) == ("mine", True)


def test_every_operation_is_documented():
    page = (ROOT / "docs/control-protocol.md").read_text()
    assert [op for op in OPERATIONS if f"\n| `{op}` |" not in page] == []
