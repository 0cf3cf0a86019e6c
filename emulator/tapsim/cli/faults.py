"""`tapsim tear`, `drop`, `corrupt` and `wear`: faults for a running daemon to stage."""

from typing import Any

import click

from tapsim.cli.steering import ask, reader_option

_COUNT = click.IntRange(min=1)
_command_option = click.option(
    "--command", type=_COUNT, metavar="N", help="The Nth command from now. The default is 1."
)


@click.command()
@click.option("--write", type=_COUNT, metavar="N", help="During the Nth stored write from now.")
@click.option("--command", type=_COUNT, metavar="N", help="At the Nth command from now.")
@click.option(
    "--outcome",
    type=click.Choice(["lost", "kept", "partial"], case_sensitive=False),
    help="What becomes of the write. The default is lost.",
)
@click.option("--cancel", is_flag=True, help="Call off the tear, drop and corruption to come.")
@reader_option
@click.pass_context
def tear(ctx: click.Context, /, cancel: bool, reader: int | None, **when: Any) -> None:
    """Have the card taken away in the middle of a write or a command.

    The client gets no success for that command. `tapsim insert` puts the card back.
    """
    if [when["write"], when["command"], cancel or None].count(None) != 2:
        ctx.fail("Give one of --write, --command and --cancel.")
    if cancel:
        ask("disarm", reader=reader)
    else:
        ask("tear", reader=reader, **when)


@click.command()
@_command_option
@reader_option
def drop(**arguments: Any) -> None:
    """Have a command get lost on its way to the card."""
    ask("drop", **arguments)


@click.command()
@_command_option
@reader_option
def corrupt(**arguments: Any) -> None:
    """Have one bit flip in the response to a command."""
    ask("corrupt", **arguments)


@click.command()
@click.option(
    "--after",
    type=click.IntRange(min=0),
    metavar="N",
    help="The writes that a cell takes, in place of the data sheet's endurance.",
)
@reader_option
def wear(**arguments: Any) -> None:
    """Let the card's EEPROM wear out."""
    ask("wear", **arguments)
