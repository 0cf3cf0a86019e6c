"""`serve` and `run` on a machine with its own pcscd. Namespaces stand in for that machine."""

import os
import signal
import stat
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from tapsim.links.pcscd import find_pcscd
from tapsim.pytest_plugin.hooks import worker_of
from tests.hosts import OPEN_SECTOR_1, TAPSIM, Host, eventually, output_of, running, serving
from tests.support import converse

SET_UP = """
    set -e
    ip link set lo up
    mount --bind "$0/run" /run
    if [ -d "$0/etc" ]; then mount --bind "$0/etc/reader.conf.d" /etc/reader.conf.d; fi
    if [ -d /dev/bus/usb ]; then mount -t tmpfs none /dev/bus/usb; fi
    echo ready
    read -r _
"""


class Machine:
    def __init__(self, root, holder):
        self.root = root
        self.enter = [
            "nsenter",
            f"--target={holder.pid}",
            "-U",
            "-m",
            "-n",
            "--preserve-credentials",
        ]

    @contextmanager
    def pcscd(self):
        program = find_pcscd()
        options = ["--disable-polkit"] if b"disable-polkit" in program.read_bytes() else []
        with running([*self.enter, program, "--foreground", *options]) as pcscd:
            eventually((self.root / "run/pcscd/pcscd.comm").exists)
            yield pcscd
            pcscd.terminate()
            pcscd.wait()


@pytest.fixture(params=["vpcd"])
def machine(request, pytestconfig):
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        root = Path(name)
        (root / "run").mkdir()
        if request.param == "native":
            output_of("install", "--write", "--root", root)
            conf = root / "etc/reader.conf.d/tapsim"
            conf.write_text(conf.read_text().replace("LIBPATH ", f"LIBPATH {root}"))
        unshare = ["unshare", "--map-root-user", "--mount", "--net", "sh", "-c", SET_UP, root]
        with running(unshare, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
            if not holder.stdout.readline():
                pytest.skip("no namespaces are allowed here, and the real system is not for tests")
            worker_of(pytestconfig).point_at(str(root / "run/pcscd/pcscd.comm"))
            yield Machine(root, holder)


@pytest.mark.parametrize(
    ("machine", "options", "stop"),
    [("vpcd", [], signal.SIGINT), ("native", ["--driver=native"], signal.SIGTERM)],
    indirect=["machine"],
)
def test_serve_waits_for_pcscd_and_comes_back_after_it(pytestconfig, machine, options, stop):
    inside = {"PCSCLITE_CSOCK_NAME", "XDG_RUNTIME_DIR"}
    environment = {name: value for name, value in os.environ.items() if name not in inside}
    environment["TAPSIM_SOCKET"] = str(machine.root / "control")
    with serving(
        pytestconfig, "classic-1k", *options, prefix=machine.enter, env=environment
    ) as daemon:
        assert "waiting for pcscd" in daemon.first_note
        with machine.pcscd():
            assert "ready" in daemon.stderr.readline()
            with Host() as host:
                converse(host.connect(), f"{OPEN_SECTOR_1} FFD6000410 {'5A' * 16} -> 9000")
        assert "waiting for pcscd" in daemon.stderr.readline()
        with machine.pcscd():
            assert "ready" in daemon.stderr.readline()
            with Host() as host:
                converse(host.connect(), f"{OPEN_SECTOR_1} FFB0000410 -> {'5A' * 16} 9000")
                daemon.client.ask("remove")
                assert not host.has_card
            for path in (machine.root / "control", *machine.root.glob("run/tapsim/*")):
                assert stat.S_IMODE(path.stat().st_mode) == 0o600
            daemon.send_signal(stop)
            assert daemon.wait() == 0
    assert not (machine.root / "control").exists()
    assert not list(machine.root.glob("run/tapsim/*"))


def test_run_leaves_the_systems_pcscd_alone(machine):
    with machine.pcscd() as pcscd:
        for driver in ("native", "vpcd"):
            run = [*TAPSIM, "run", "ntag215", "--driver", driver, "--", "opensc-tool", "-l"]
            listed = subprocess.check_output([*machine.enter, *run], text=True)
            assert "tapsim 00 00" in listed
            assert "Virtual PCD" not in listed
        assert (machine.root / "run/pcscd/pcscd.pid").read_text().split()[0] == str(pcscd.pid)
        with Host() as host:
            assert "Virtual PCD 00 00" in host.readers()


def test_a_private_vpcd_listens_in_no_network_but_its_own(machine):
    run = [*TAPSIM, "run", "ntag215", "--driver=vpcd", "--", "ss", "--no-header", "-lt"]
    assert subprocess.check_output([*machine.enter, *run], text=True) == ""
