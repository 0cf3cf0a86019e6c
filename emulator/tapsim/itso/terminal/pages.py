"""A Type 2 chip's pages, through the reader's Read Binary and Update Binary."""

from collections.abc import Sequence

from tapsim.cards.type2.chips import PAGE_SIZE
from tapsim.codec.apdu import Command
from tapsim.codec.status import SW
from tapsim.itso.terminal.link import READER, Link

_PAGES_IN_A_READ = 4


def read_command(first: int, count: int = _PAGES_IN_A_READ) -> Command:
    return Command(READER, 0xB0, 0, first, le=count * PAGE_SIZE)


def read_pages(link: Link, pages: range) -> bytes:
    """In one command, or on a reader that does not take so long a one, in fours."""
    size = len(pages) * PAGE_SIZE
    data, status = link.exchange(read_command(pages[0], len(pages)))
    if status == SW.OK and len(data) == size:
        return data
    return b"".join(
        link.ask(f"reading page {page}", read_command(page), _PAGES_IN_A_READ * PAGE_SIZE)
        for page in pages[::_PAGES_IN_A_READ]
    )[:size]


def write_changes(link: Link, pages: Sequence[int], old: bytes, new: bytes) -> None:
    """A page that stays the same is not written: each write takes time, and can be torn."""
    new += old[len(new) :]
    for index, page in enumerate(pages):
        if (content := pick(new, [index])) != pick(old, [index]):
            link.ask(f"writing page {page}", Command(READER, 0xD6, 0, page, content))


def pick(memory: bytes, pages: Sequence[int]) -> bytes:
    return b"".join(memory[page * PAGE_SIZE :][:PAGE_SIZE] for page in pages)
