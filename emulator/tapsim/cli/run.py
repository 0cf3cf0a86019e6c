"""`tapsim run`: one command, with a pcscd and cards of its own."""

import os
import signal
from typing import Any

import click

from tapsim.cli.main import complain
from tapsim.cli.serve import daemon_options, daemon_with, signals_named, start, web_option
from tapsim.daemon.daemon import Daemon
from tapsim.errors import TapsimError
from tapsim.links.pcscd import PrivatePcscd
from tapsim.links.portable import is_linux
from tapsim.links.spawning import spawn

_FORWARDED = signals_named("SIGHUP", "SIGINT", "SIGQUIT", "SIGTERM", "SIGUSR1", "SIGUSR2")
_SENT_BY_KERNEL = 0x80  # SI_KERNEL
_CANNOT_EXECUTE, _NOT_FOUND, KILLED = 126, 127, 128  # as in a shell


class WithCommand(click.Command):
    """Everything after the first `--` is the user's command, which click must not see."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        split = args.index("--") if "--" in args else len(args)
        rest = super().parse_args(ctx, args[:split])
        ctx.params["command"] = args[split + 1 :]
        return rest

    def collect_usage_pieces(self, ctx: click.Context) -> list[str]:
        return [*super().collect_usage_pieces(ctx), "-- COMMAND..."]


@click.command(cls=WithCommand)
@daemon_options
@web_option
@click.pass_context
def run(ctx: click.Context, /, command: list[str], **options: Any) -> None:
    """Run a command with a private pcscd, and a reader for each card.

    With --driver usb it starts no pcscd, and the readers are at port TAPSIM_USB_PORT. Exits with
    the command's status, or with 125 if tapsim itself fails.
    """
    if not command or not command[0]:
        ctx.fail("Give a command after `--`, as in: tapsim run classic-1k -- pcsc_scan -c")
    with daemon_with(**options) as daemon:
        interruption = start(daemon, _FORWARDED)
        status = KILLED + interruption if interruption else _execute(command, daemon)
    ctx.exit(status)


def _execute(command: list[str], daemon: Daemon) -> int:
    environment = os.environ | daemon.environment
    try:
        if is_linux():
            status = _supervise(command, environment, daemon.pcscd)
        else:
            status = _call(command, environment)
    except OSError as error:
        complain(f"{command[0]}: {error.strerror}")
        return _NOT_FOUND if isinstance(error, FileNotFoundError) else _CANNOT_EXECUTE
    return status if status >= 0 else KILLED - status


def _supervise(command: list[str], environment: dict[str, str], pcscd: PrivatePcscd | None) -> int:
    child = spawn(command, environment, pcscd)
    has_pcscd = True
    while not (ended := os.waitpid(child, os.WNOHANG))[0]:
        received = signal.sigwaitinfo({*_FORWARDED, signal.SIGCHLD})
        # The terminal sends Ctrl-C to the command as well, and once is enough.
        is_typed = received.si_code == _SENT_BY_KERNEL and received.si_signo != signal.SIGHUP
        if received.si_signo == signal.SIGCHLD:
            has_pcscd = has_pcscd and pcscd is not None and _is_running(pcscd)
        elif not is_typed:
            os.kill(child, received.si_signo)
    if pcscd is not None:
        pcscd.adopt(0)
    return os.waitstatus_to_exitcode(ended[1])


def _call(command: list[str], environment: dict[str, str]) -> int:
    """Where Python cannot tell who sent a signal. Ctrl-C reaches the command by itself."""
    import subprocess

    with subprocess.Popen(command, env=environment) as child:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, lambda *_: child.terminate())
        return child.wait()


def _is_running(pcscd: PrivatePcscd) -> bool:
    """If not, the user is told why. The command goes on, and finds no readers."""
    try:
        pcscd.check()
    except TapsimError as error:
        complain(str(error))
        return False
    return True
