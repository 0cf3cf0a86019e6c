import os
import pty
import select
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tapsim.cli.main import main
from tapsim.links import drivers, pcscd
from tests.hosts import (
    CLASSIC_1K_ATR,
    TAPSIM,
    descendants,
    eventually,
    is_running,
    output_of,
    running,
    tapsim,
)
from tests.support import ROOT, h

ATR_LINE = h(CLASSIC_1K_ATR).hex(":") + "\n"
READ_ATR = "opensc-tool", "-r", "0", "-a"


@pytest.fixture
def scratch():
    """For TMPDIR: short, and it must end up empty."""
    with tempfile.TemporaryDirectory(dir="/tmp", prefix="a ü") as folder:
        yield os.environ | {"TMPDIR": folder}
        eventually(lambda: not os.listdir(folder))  # noqa: PTH208


def test_standard_output_is_the_commands_alone(scratch):
    done = tapsim("run", "classic-1k", "--trace", "--", *READ_ATR, env=scratch)
    assert (done.returncode, done.stdout) == (0, ATR_LINE)
    assert done.stderr.startswith("* inserted <classic-1k")


def test_the_trace_gives_reasons_and_leaves_out_presence_polls():
    script = "echo FF B0 00 04 10 | scriptor 2>&1; sleep 0.9"
    trace = tapsim("run", "classic-1k", "--driver=vpcd", "--trace", "--", "sh", "-c", script).stderr
    exchanges = [line for line in trace.splitlines() if not line.startswith("* ")]
    assert exchanges == [
        "> FF B0 00 04 10  Read Binary from block 4",
        "< 69 82  block 4 is in sector 1, but no sector is authenticated  [5.3 ms]",
    ]


def test_make_demo():
    make = ["make", "--no-print-directory", "--old-file=.venv/.installed", "-C", ROOT, "demo"]
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    shown = subprocess.check_output(make, text=True, env=os.environ | {"PATH": path})
    assert f"< {b'Hello, tapsim!'.hex(' ').upper()} 00 00 90 00" in shown.partition("The trace:")[2]


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["--", "sh", "-c", "exit 7", "--trace", "--"], 7, ""),
        (["--", "sh", "-c", "kill -9 $$"], 137, ""),
        (["--", "sh", "-c", "kill -PIPE $$"], 141, ""),
        (["--", "no-such-program"], 127, "No such file"),
        (["--", "/dev/null"], 126, "Permission denied"),
        (["classic-1k", "true"], 125, "after `--`"),
        (["clasic-1k", "--", "true"], 125, "classic-1k"),
        (["--name", 'a"\nLIBPATH /tmp/x', "--", "true"], 125, "no double quote"),
        (["--name", "x" * 119, "--", "true"], 125, "at most 118 bytes"),
        (["--contact", "--", "true"], 125, "needs --guest"),
    ],
)
def test_exit_status(scratch, arguments, status, message):
    done = tapsim("run", *arguments, env=scratch)
    assert (done.returncode, done.stdout) == (status, "")
    assert message in done.stderr
    assert "Traceback" not in done.stderr


def test_a_name_stays_text_and_a_long_tmpdir_does_no_harm(tmp_path):
    name = "Lecteur d'été [#1] $HOME \\n"
    (deep := tmp_path / ("x" * 100)).mkdir()
    environment = os.environ | {"TMPDIR": str(deep)}
    listed = output_of("run", "--name", name, "--", "pcsc_scan", "-r", env=environment)
    assert listed == f"0: {name} 00 00\n"


def test_standard_input_reaches_the_command_and_runs_nest():
    inner = [*TAPSIM, "run", "classic-1k", "--", "sh", "-c", f"cat; {' '.join(READ_ATR)}"]
    assert output_of("run", "ntag215", "--", *inner, input="typed\n") == "typed\n" + ATR_LINE


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGUSR1])
def test_signals_are_forwarded(scratch, sent):
    script = (
        f"import signal as s; s.pthread_sigmask(0, [{sent}]); print(); exit(s.sigwait([{sent}]))"
    )
    command = [*TAPSIM, "run", "--", sys.executable, "-u", "-c", script]
    with running(command, stdout=subprocess.PIPE, env=scratch) as run:
        run.stdout.readline()
        run.send_signal(sent)
        assert run.wait() == sent


def test_ctrl_c_reaches_the_command_once_and_spares_pcscd():
    script = f"""
import signal, subprocess
signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
print("ready")
signal.sigwait([signal.SIGINT])
subprocess.run({READ_ATR}, check=True)
exit(1 if signal.sigpending() else 0)
"""
    keyboard, terminal = pty.openpty()
    command = [
        "setsid",
        "--ctty",
        *TAPSIM,
        "run",
        "classic-1k",
        "--",
        sys.executable,
        "-uc",
        script,
    ]
    with running(command, stdin=terminal, stdout=subprocess.PIPE) as run:
        run.stdout.readline()
        os.write(keyboard, b"\x03")
        assert (run.stdout.read(), run.wait()) == (ATR_LINE, 0)
    os.close(keyboard)
    os.close(terminal)


@pytest.mark.parametrize("driver", ["native", "vpcd"])
@pytest.mark.parametrize("kill", [os.kill, os.killpg])
def test_a_killed_run_leaves_no_process_or_file(scratch, driver, kill):
    command = [*TAPSIM, "run", "--driver", driver, "--", "sh", "-c", "sleep 99 & echo; wait"]
    with running(command, stdout=subprocess.PIPE, env=scratch, start_new_session=True) as run:
        run.stdout.readline()
        family = descendants(run.pid)
        assert len(family) == 4  # the keeper, pcscd, sh and sleep
        assert os.listdir(scratch["TMPDIR"])  # noqa: PTH208
        kill(run.pid, signal.SIGKILL)
        eventually(lambda: not any(map(is_running, family)))


@pytest.mark.parametrize(("words", "status"), [(["run"], -9), (["sweep", "classic-1k"], 2)])
def test_a_kill_in_the_instant_that_the_command_starts_ends_it_too(scratch, words, status):
    """The command's is the only fork that tapsim makes once it has threads."""
    script = """
import os, sys, threading
from tapsim.cli.main import main
def die():
    if threading.active_count() > 1:
        os.kill(os.getpid(), 9)
os.register_at_fork(after_in_parent=die)
sys.exit(main(sys.argv[1:]))
"""
    left_open, inherited = os.pipe()
    command = [sys.executable, "-c", script, *words, "--", "sleep", "99"]
    with running(command, env=scratch, pass_fds=[inherited]) as run:
        os.close(inherited)
        assert run.wait() == status
    assert select.select([left_open], [], [], 20)[0], "a process still holds the pipe"
    os.close(left_open)


@pytest.mark.parametrize("driver", ["native", "vpcd"])
def test_as_an_ordinary_user(driver):
    """root hands over to nobody, who keeps one capability, to reach a Python in root's home."""
    nobody = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"]
    nobody += ["--inh-caps=+dac_override", "--ambient-caps=+dac_override"]
    command = [*TAPSIM, "run", "classic-1k", "--driver", driver, "--", *READ_ATR]
    prefix = nobody if os.getuid() == 0 else []
    assert subprocess.check_output([*prefix, *command], text=True) == ATR_LINE


def test_a_pcscd_that_cannot_start_is_quoted(tmp_path, scratch):
    source = 'char pid[] = "/run/pcscd/pcscd.pid"; int puts(); int main() { puts("out of luck"); }'
    compiler = ["cc", "-std=c11", "-w", "-xc", "-", "-o", tmp_path / "pcscd"]
    subprocess.run(compiler, input=source, text=True, check=True)
    done = tapsim("run", "--", shutil.which("true"), env=scratch | {"PATH": str(tmp_path)})
    assert (done.returncode, done.stderr) == (125, "tapsim: pcscd has stopped: out of luck\n")


def test_what_is_missing_gets_one_line_with_its_remedy(monkeypatch, capsys):
    monkeypatch.setattr(drivers, "_VPCD_PATTERNS", ())
    assert main(["run", "--driver=vpcd", "--", "true"]) == 125
    assert capsys.readouterr().err.endswith("installed: sudo apt install vsmartcard-vpcd\n")

    monkeypatch.setattr(pcscd, "_DAEMON_FOLDERS", ())
    monkeypatch.setenv("PATH", "/nowhere")
    assert main(["serve"]) == 2
    assert capsys.readouterr().err == "tapsim: pcscd is not installed: sudo apt install pcscd\n"
    assert main(["doctor"]) == 2
    assert "PROBLEM pcscd          pcscd is not installed" in capsys.readouterr().out


def test_doctor_checks_the_chain_on_both_drivers():
    report = output_of("doctor")
    for driver in ("native", "vpcd"):
        assert f"ok      run on {driver}" in report
    assert "system's pcscd" in report
