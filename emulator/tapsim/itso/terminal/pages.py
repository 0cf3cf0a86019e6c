"""A Type 2 chip's pages, through the reader's Read Binary and Update Binary."""

from collections.abc import Sequence

from tapsim.cards.type2.chips import PAGE_SIZE
from tapsim.codec.apdu import Command
from tapsim.codec.status import SW
from tapsim.itso.terminal.link import READER, Link

_READ_BINARY, _UPDATE_BINARY = 0xB0, 0xD6
_PAGES_IN_A_READ = 4
READ_SIZE = _PAGES_IN_A_READ * PAGE_SIZE


def read_command(first_page: int, size: int = READ_SIZE) -> Command:
    return Command(READER, _READ_BINARY, 0, first_page, le=size)


class Pages:
    def __init__(self, link: Link) -> None:
        self._link = link
        self._takes_any_length = True

    def read(self, pages: range) -> bytes:
        """In one command, or in fours once the reader has turned such a one down."""
        size = len(pages) * PAGE_SIZE
        if self._takes_any_length:
            data, status = self._link.exchange(read_command(pages[0], size))
            if status == SW.OK and len(data) == size:
                return data
            self._takes_any_length = False
        return b"".join(
            self._link.ask(f"reading page {page}", read_command(page), READ_SIZE)
            for page in pages[::_PAGES_IN_A_READ]
        )[:size]

    def write_changes(self, pages: Sequence[int], old: bytes, new: bytes) -> None:
        """A page that stays the same is not written: each write takes time, and can be torn."""
        new += old[len(new) :]
        for index, page in enumerate(pages):
            if (content := pick(new, [index])) != pick(old, [index]):
                command = Command(READER, _UPDATE_BINARY, 0, page, content)
                self._link.ask(f"writing page {page}", command)


def pick(memory: bytes, pages: Sequence[int]) -> bytes:
    return b"".join(memory[page * PAGE_SIZE :][:PAGE_SIZE] for page in pages)
