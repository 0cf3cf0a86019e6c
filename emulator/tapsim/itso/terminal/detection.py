"""Finding out which medium is on the reader (clauses 3.17, 5.13, 8.19, 10.20, 11.22 and 13.9.1)."""

from tapsim.codec.apdu import Command
from tapsim.codec.status import SW
from tapsim.itso.applets.base import AID, BY_NAME, SELECT
from tapsim.itso.definitions import CMD9, CMD10, CMD11, CMD12
from tapsim.itso.errors import ItsoError
from tapsim.itso.groups.shell import COMPACT, parse_rotated, parse_shell
from tapsim.itso.placement import FCI_SHELL, TAG_SHELL_PAGES, TICKET_SHELL_PAGES
from tapsim.itso.terminal.desfire import SELECT_APPLICATION, Cmd7Medium, Cmd12Medium
from tapsim.itso.terminal.desfire_session import DONE
from tapsim.itso.terminal.full_shell import FullShellTap
from tapsim.itso.terminal.link import proprietary_objects, sized
from tapsim.itso.terminal.medium import Equipment, Medium
from tapsim.itso.terminal.pages import READ_SIZE, Pages, pick, read_command
from tapsim.itso.terminal.pim import PimMedium
from tapsim.itso.terminal.processor import ProcessorMedium
from tapsim.itso.terminal.tags import AbacusMedium, CounterMedium, TagMedium
from tapsim.itso.terminal.ticket import TicketTap

Tap = FullShellTap | TicketTap

_NO_SHELL = "the card has no ITSO shell"
_TAG_MEDIA: dict[int, type[TagMedium]] = {CMD9.number: AbacusMedium, CMD10.number: CounterMedium}


def detect(equipment: Equipment) -> Tap:
    """Pages come first: some readers reset a storage card that is sent an APDU."""
    link = equipment.link
    first_pages, status = link.exchange(read_command(0))
    if status == SW.OK:
        return _storage_card(equipment, sized("reading page 0", first_pages, READ_SIZE))
    fci, status = link.exchange(Command(0, SELECT, BY_NAME, 0, AID, 0))
    if status == SW.OK:
        return FullShellTap(_application(equipment, proprietary_objects(fci)))
    if link.exchange(SELECT_APPLICATION)[1] == DONE:
        return FullShellTap(Cmd7Medium(equipment))
    raise ItsoError(_NO_SHELL)


def _storage_card(equipment: Equipment, first_pages: bytes) -> Tap:
    pages = Pages(equipment.link)
    memory = first_pages + pages.read(TAG_SHELL_PAGES)
    start = pick(memory, TICKET_SHELL_PAGES)[: len(COMPACT)]
    fvc = start[-1]
    if start != COMPACT and fvc not in _TAG_MEDIA:
        raise ItsoError(_NO_SHELL)
    if equipment.uid != pick(memory, [0])[:-1] + pick(memory, [1]):  # page 0 ends with a BCC
        raise ItsoError("the serial number in pages 0 and 1 is not the UID (clause 5.12.1)")
    if start == COMPACT:
        return TicketTap(equipment, pages, memory)
    shell = parse_rotated(pick(memory, TAG_SHELL_PAGES))
    return FullShellTap(_TAG_MEDIA[fvc](equipment, pages, shell))


def _application(equipment: Equipment, fci: dict[int, bytes]) -> Medium:
    """Three media answer the same SELECT, and give the other tags their own meanings."""
    shell = parse_shell(fci[FCI_SHELL]) if FCI_SHELL in fci else None
    if shell and shell.fvc == CMD11.number:
        return PimMedium(equipment, fci)
    if shell and shell.fvc == CMD12.number:
        return Cmd12Medium(equipment, fci, shell)
    return ProcessorMedium(equipment)
