"""A Type 2 chip's pages, through the reader's Read Binary and Update Binary."""

from collections.abc import Sequence

from tapsim.cards.type2.chips import PAGE_SIZE
from tapsim.codec.apdu import Command
from tapsim.itso.terminal.link import READER, Link

PAGES_IN_A_READ = 4


def read_command(first: int, count: int = PAGES_IN_A_READ) -> Command:
    return Command(READER, 0xB0, 0, first, le=count * PAGE_SIZE)


def read_pages(link: Link, pages: range) -> bytes:
    command = read_command(pages[0], len(pages))
    return link.ask(f"reading page {pages[0]}", command, command.le)


def read_in_fours(link: Link, first: int, end: int) -> bytes:
    """As every reader can."""
    starts = range(first, end, PAGES_IN_A_READ)
    return b"".join(read_pages(link, range(page, page + PAGES_IN_A_READ)) for page in starts)


def write_changes(link: Link, pages: Sequence[int], old: bytes, new: bytes) -> None:
    """A page that stays the same is not written: each write takes time, and can be torn."""
    new += old[len(new) :]
    for index, page in enumerate(pages):
        if (content := pick(new, [index])) != pick(old, [index]):
            link.ask(f"writing page {page}", Command(READER, 0xD6, 0, page, content))


def pick(memory: bytes, pages: Sequence[int]) -> bytes:
    return b"".join(memory[page * PAGE_SIZE :][:PAGE_SIZE] for page in pages)
