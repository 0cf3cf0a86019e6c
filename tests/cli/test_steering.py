"""The commands that steer a daemon. They find the fixture's through TAPSIM_SOCKET."""

import json
import os

import pytest

import tapsim
from tapsim.cli.main import main
from tests.hosts import OPEN_SECTOR_1, Host
from tests.support import converse, h

pytestmark = pytest.mark.tapsim(readers=2, model="acr122u")

WRITE = f"FF D6 00 04 10 {'11' * 16}"


@pytest.fixture
def cli(tapsim_pcsc, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        code = main(line.split())
        printed = capsys.readouterr()
        assert code == status, printed.err
        return printed.err if status else printed.out

    return run


def test_a_card_that_has_left_can_be_saved_and_put_back(cli, tapsim_pcsc):
    cli("insert classic-1k --uid 01020304")
    converse(tapsim_pcsc, f"{OPEN_SECTOR_1} {WRITE} -> 9000")
    cli("remove")
    assert "last    classic-1k 01020304" in cli("status")
    cli("save card.yaml")
    assert tapsim.load("card.yaml").memory[4] == h("11" * 16)
    assert "--force" in cli("save card.yaml", status=2)
    assert "chip: classic-1k" in cli("save -")
    cli("insert")
    tapsim_pcsc.disconnect()
    converse(tapsim_pcsc, f"FFB0000410 -> 6300 {OPEN_SECTOR_1} FFB0000410 -> {'11' * 16} 9000")


def test_a_path_is_the_callers_and_a_reader_can_be_picked(cli, tmp_path):
    for name in ("mine.yaml", "mine"):
        (tmp_path / name).write_text("chip: ntag213")
        cli(f"insert {name} --reader 1")
    cli("insert ultralight --reader 1 --beside")
    first, second = json.loads(cli("status --json"))["readers"]
    assert first["cards"] == []
    assert [card["chip"] for card in second["cards"]] == ["ntag213", "ultralight"]


def test_a_tap_is_an_insertion_and_a_removal(cli):
    with Host() as host:
        before = host.events
        cli("tap ntag215 --seconds 0")
        assert (host.events - before, host.has_card) == (2, False)


def test_a_tear_and_calling_it_off(cli, tapsim_pcsc):
    cli("insert classic-1k")
    cli("tear --write 1")
    assert "armed   tear at write 1 (lost)" in cli("status")
    cli("tear --cancel")
    cli("tear --command 4 --outcome partial")
    converse(tapsim_pcsc, f"{OPEN_SECTOR_1} FF B0 00 04 01 -> 00 9000")
    with pytest.raises(tapsim.NoCardError):
        tapsim_pcsc.transmit(h(WRITE))
    assert "card    none" in cli("status --reader 0")
    assert tapsim_pcsc.snapshot().memory[4] not in (bytes(16), h("11" * 16))


def test_drop_corrupt_and_wear(cli, tapsim_pcsc):
    cli("insert ntag215")
    cli("drop")
    cli("corrupt --command 3")
    cli("wear --after 1")
    converse(
        tapsim_pcsc,
        """
        FF D6 00 04 04 11111111 -> 6300
        FF D6 00 04 04 22222222 -> 9000
        FF B0 00 04 04          -> 22222223 9000
        FF D6 00 04 04 33333333 -> 9000  # an ACR122U overlooks the NAK
        """,
    )
    assert tapsim_pcsc.snapshot().memory[4] == h("22222222")


def test_signals_are_in_the_status(cli, tapsim_pcsc):
    cli("insert ntag215")
    converse(tapsim_pcsc, "FF 00 40 05 04 00000000 -> 9001")
    assert "signal  LED red on" in cli("status")
    assert tapsim_pcsc.status()["signals"] == ["LED red on"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("insert", "no card has been on this reader"),
        ("save x.yaml", "no card has been on this reader"),
        ("insert ntga215", "ntag215"),
        ("insert gone.yaml", "No such file"),
        ("insert ntag215 --uid 01", "has 7 bytes"),
        ("insert --uid 01020304", "needs a card"),
        ("remove --reader 2", "from 0 to 1"),
        ("tear", "one of --write, --command and --cancel"),
        ("tear --write 1 --command 1", "one of --write, --command and --cancel"),
        ("tap ntag215 --seconds nan", "seconds"),
    ],
)
def test_mistakes(cli, line, message):
    assert message in cli(line, status=2)


def test_a_card_that_does_not_load_leaves_the_old_one_in_place(cli):
    cli("insert ntag215")
    cli("insert gone.yaml", status=2)
    assert "card    ntag215" in cli("status")


def test_with_no_daemon(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("TAPSIM_SOCKET", "gone")
    assert "no tapsim is running at gone" in cli("status", status=2)
    monkeypatch.delenv("TAPSIM_SOCKET")
    monkeypatch.setenv("XDG_RUNTIME_DIR", str(tmp_path))
    (tmp_path / f"tapsim-{os.getuid()}").symlink_to(tmp_path)
    (tmp_path / "control").touch()
    assert "not a folder of yours alone" in cli("status", status=2)
