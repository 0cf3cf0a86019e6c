"""`tapsim itso`: inspecting an ITSO card, and running its benchmark transactions."""

import os
import time
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tapsim.cli.main import complain
from tapsim.cli.options import F, chip_option, complete_card
from tapsim.codec.hex import compact, parse_hex
from tapsim.profiles.text import printable

if TYPE_CHECKING:
    from tapsim.itso.terminal.link import Transmit
    from tapsim.itso.terminal.terminal import Benchmark, Terminal

DOES_NOT_VERIFY = 1


def _master_key(text: str) -> bytes:
    key = parse_hex(text)
    if len(key) != 16:
        raise ValueError(f"needs 16 bytes, not {len(key)}")
    return key


_SHARED_OPTIONS = (
    click.argument("card", shell_complete=complete_card),
    click.option("--key", type=_master_key, metavar="HEX", help="The ISAM's master key."),
    click.option("--isam", metavar="NAME", help="An installed ISAM, in place of the test ISAM."),
    click.option(
        "--counter", type=click.IntRange(0, 2), metavar="N", help="CMD10's counter, if not 1."
    ),
    click.option(
        "--state",
        type=click.Path(path_type=Path),
        metavar="DIR",
        help="Take the card as DIR keeps it.",
    ),
    chip_option,
)


def _shared_options(command: F) -> F:
    for option in reversed(_SHARED_OPTIONS):
        command = option(command)
    return command


def _terminal(
    transmit: "Transmit", key: bytes | None, isam: str | None, counter: int | None
) -> "Terminal":
    # These are slow to import, and `tapsim --help` lists this command.
    from tapsim.itso.definitions import DEFAULT_COUNTER
    from tapsim.itso.isam import BUILT_IN, DEFAULT_KEY, isam_named
    from tapsim.itso.terminal.terminal import Terminal

    chosen = isam_named(isam or BUILT_IN)(key or DEFAULT_KEY)
    return Terminal(transmit, chosen, counter=DEFAULT_COUNTER if counter is None else counter)


@click.group()
def itso() -> None:
    """Inspect ITSO cards, and run their benchmark transactions."""


@itso.command()
@_shared_options
@click.pass_context
def show(
    ctx: click.Context, /, card: str, state: Path | None, chip: str | None, **options: Any
) -> None:
    """Print the shell, products, balance, journeys and seal checks.

    Exits with 1 if the directory or a product cannot be trusted.
    """
    from tapsim.daemon.bench import Bench
    from tapsim.itso.terminal.report import report

    with Bench(state=state, chip=chip) as bench:
        reader = bench.add_reader()
        reader.insert(bench.load(card, reader))
        contents = _terminal(reader.transmit, **options).read()
    click.echo("\n".join(map(printable, report(contents))))
    for fault in contents.faults:
        complain(fault)
    if contents.faults:
        ctx.exit(DOES_NOT_VERIFY)


@itso.command()
@_shared_options
@click.option(
    "--driver",
    type=click.Choice(["auto", "vpcd", "native"], case_sensitive=False),
    default="auto",
    help="The pcscd driver.",
)
@click.pass_context
def transact(ctx: click.Context, /, card: str, **options: Any) -> None:
    """Run the benchmark transactions through a private pcscd.

    Prints each exchange and its time. Exits with 0 if all verify, and with 1 if one does not.
    """
    from tapsim.daemon.process import DaemonProcess
    from tapsim.itso.errors import ItsoError
    from tapsim.links.pcsc import Context

    of_daemon = {name: options.pop(name) for name in ("driver", "state", "chip")}
    arguments = [f"--{name}={value}" for name, value in of_daemon.items() if value is not None]
    exchange: list[tuple[bytes, bytes]] = []

    def transmit(apdu: bytes) -> bytes:
        exchange.append((apdu, connection.transmit(apdu)))
        return exchange[-1][1]

    terminal = _terminal(transmit, **options)
    with DaemonProcess(*arguments, f"./{card}" if card.startswith("-") else card) as daemon:
        os.environ.update(daemon.status["environment"])
        with Context() as context:
            connection = context.connect(daemon.status["readers"][0]["name"])
            benchmarks = terminal.benchmarks()
            if not benchmarks:
                raise ItsoError("the card has neither a log nor a value, so it has no benchmark")
            verified = [_run(benchmark, exchange) for benchmark in benchmarks]
    if not all(verified):
        ctx.exit(DOES_NOT_VERIFY)


def _run(benchmark: "Benchmark", exchange: list[tuple[bytes, bytes]]) -> bool:
    """The exchange is printed afterwards, so that printing is not timed."""
    from tapsim.itso.errors import ItsoError

    exchange.clear()
    failure, start = None, time.perf_counter()
    try:
        benchmark.run(datetime.now())
    except ItsoError as error:
        failure = error
    elapsed_ms = 1000 * (time.perf_counter() - start)
    click.echo(f"{benchmark.name} (clause {benchmark.clause})")
    for command, response in exchange:
        click.echo(f"  > {compact(command)}\n  < {compact(response)}")
    click.echo(
        f"{benchmark.name}: {'failed' if failure else 'verified'}, {len(exchange)} APDUs in "
        f"{elapsed_ms:.1f} ms; the limit is {benchmark.limit_ms} ms"
    )
    if failure:
        complain(str(failure))
    return failure is None
