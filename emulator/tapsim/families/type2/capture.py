"""Reading an Ultralight or NTAG: by its own commands, or else by Read Binary alone."""

from collections.abc import Sequence
from os import urandom

from tapsim.cards.card import Card
from tapsim.cards.type2.chips import CHIPS, FIRST_USER_PAGE, PAGE_SIZE, SECTOR_PAGES, Type2Chip
from tapsim.cards.type2.ev1 import CHECK_TEARING_EVENT
from tapsim.cards.type2.ntag import MIRROR_COUNTER, MIRROR_UID, NFC_CNT_EN, NFC_CNT_PWD_PROT
from tapsim.cards.type2.ntag_i2c import SECTOR_SELECT
from tapsim.cards.type2.password import AUTHLIM, GET_VERSION, PWD_AUTH, READ_CNT, READ_SIG
from tapsim.cards.type2.ultralight import READ, Ultralight
from tapsim.cards.type2.ultralight_c import AUTHENTICATE, KEY_PAGES, MORE, reordered_key
from tapsim.codec.atr import ISO_14443_A_PART_3
from tapsim.codec.hex import compact
from tapsim.codec.slices import split
from tapsim.crypto import three_pass
from tapsim.crypto.ciphers import des
from tapsim.families import type2
from tapsim.families.capture import Tap
from tapsim.families.pass_through import AirStandard, PassThrough
from tapsim.families.type2.image import Type2Image

_READ_SIZE = 4 * PAGE_SIZE
_NFC_COUNTER = 2
_MOVES_COUNTER = "reading the tag adds 1 to its NFC counter"


def read(tap: Tap) -> Card | None:
    standard, name = tap.storage_name
    if standard != ISO_14443_A_PART_3 or name not in {chip.atr_name for chip in CHIPS.values()}:
        return None
    if len(tap.uid) != 7:
        tap.source.fail(f"the tag's UID has {len(tap.uid)} bytes, and a Type 2 chip's 7")
    likely = None
    with tap.frames(AirStandard.TYPE_A) as frames:
        reading = _Reading(tap, frames)
        if frames.is_available:
            likely = [reading.by_commands().name]
        else:
            reading.by_read_binary()
        frames.reselect()
    card = reading.image.card(tap.source, likely)
    assert isinstance(card, Ultralight)
    if card.chip.has_password:
        reading.note_what_is_hidden(card.chip)
    return card


class _Reading:
    def __init__(self, tap: Tap, frames: PassThrough) -> None:
        self._tap, self._frames = tap, frames
        self._profile = tap.keys.card if isinstance(tap.keys.card, Ultralight) else None
        self.image = Type2Image(uid=tap.uid)

    def by_commands(self) -> Type2Chip:
        """A refusal ends an authentication, so none is risked in one."""
        self.image.version = self._ask(bytes((GET_VERSION,)), 8) or b""
        chip = self._chip()
        if chip.has_password:
            self._read_around_the_pages(chip)
        has_nfc_counter = chip.command_set == "ntag" and bool(chip.counters)
        has_warned = has_nfc_counter and self._warn_of_nfc_counter()
        secrets = self._present_password(chip) if chip.has_password else self._find_key(chip)
        self._read_pages(range(KEY_PAGES.start if chip.has_3des_key else chip.pages))
        if has_nfc_counter:
            self._read_nfc_counter(chip, has_warned)
        if chip.second_sector:
            self._read_second_sector(chip)
        self.image.pages |= secrets
        self.image.knows_secret = bool(secrets)
        return chip

    def by_read_binary(self) -> None:
        """Only the number of pages that can be read tells the chip."""
        self._tap.warn(f"if it is on, {_MOVES_COUNTER}; this reader cannot ask whether it is")
        self._read_pages(range(SECTOR_PAGES))
        self._tap.source.remarks.append(
            "this reader passes no command to the tag, so no password or key was used, and a "
            "tag that hides pages looks like a smaller one"
        )

    def _chip(self) -> Type2Chip:
        """The chips with no GET_VERSION differ in having a key, and in their last page."""
        if self._tap.source.chip in CHIPS:
            return CHIPS[self._tap.source.chip]
        if self.image.version:
            names = self.image.chips_by_version()
            about = f"the tag's version, {compact(self.image.version)}, is no emulated chip's"
            return CHIPS[names[0] if names else self._tap.source.fail(f"{about} (see --chip)")]
        if self._ask(bytes((AUTHENTICATE, 0)), 9):
            self._frames.send(MORE)  # no answer to the challenge, so the tag gives up
            self._frames.reselect()
            return CHIPS["ultralight-c"]
        larger = CHIPS["ntag203"]
        return larger if self._read(larger.pages - 1) else CHIPS["ultralight"]

    def _ask(self, frame: bytes, size: int) -> bytes | None:
        reply = self._frames.send(frame)
        if reply is None or len(reply) != size:
            self._frames.reselect()
            return None
        return reply

    def _read(self, page: int) -> bytes | None:
        if self._frames.is_available:
            return self._ask(bytes((READ, page % SECTOR_PAGES)), _READ_SIZE)
        return self._tap.read_binary(page, _READ_SIZE)

    def _read_pages(self, pages: range) -> None:
        """A read wraps round where protection starts, so only its first page is then trusted."""
        step = 4 if self._frames.is_available and self._read(pages[-1]) else 1
        for page in pages[::step]:
            self._tap.progress("page", page, pages.stop)
            if (data := self._read(page)) is None:
                return
            numbers = range(page, min(page + step, pages.stop))
            self.image.pages.update(zip(numbers, split(data, PAGE_SIZE), strict=False))

    def _read_second_sector(self, chip: Type2Chip) -> None:
        """Its acknowledgements are no replies, so what is read shows whether it has worked."""
        self._frames.send(bytes((SECTOR_SELECT, 0xFF)))
        self._frames.send(b"\x01\x00\x00\x00")
        start = self._read(chip.second_sector.start)
        if start and not start.startswith(self._tap.uid):
            self._read_pages(chip.second_sector)

    def _read_around_the_pages(self, chip: Type2Chip) -> None:
        """None of this needs the password, or counts as a read."""
        image = self.image
        image.signature = self._ask(bytes((READ_SIG, 0)), 32) or b""
        for number in chip.counters:
            if value := self._ask(bytes((READ_CNT, number)), 3):
                image.counters[number] = value
            if chip.command_set == "ev1":
                flag = self._ask(bytes((CHECK_TEARING_EVENT, number)), 1)
                image.tearing_flags |= {number: flag} if flag else {}

    def _warn_of_nfc_counter(self) -> bool:
        """A counter behind the password is refused just as one that is off."""
        profile = self._profile
        if profile and profile.chip.has_password:
            may_be_hidden = profile.memory[profile.chip.config_page + 1][0] & NFC_CNT_EN != 0
        else:
            may_be_hidden = bool(self._passwords())
        if self.image.counters:
            self._tap.warn(_MOVES_COUNTER)
        elif may_be_hidden:
            self._tap.warn(f"if it is on, {_MOVES_COUNTER}")
        return bool(self.image.counters) or may_be_hidden

    def _read_nfc_counter(self, chip: Type2Chip, has_warned: bool) -> None:
        """Again, since the read has moved it. It is the last command, so it may be refused."""
        if value := self._ask(bytes((READ_CNT, _NFC_COUNTER)), 3):
            self.image.counters[_NFC_COUNTER] = value
        hidden = NFC_CNT_EN | NFC_CNT_PWD_PROT
        access = self.image.pages.get(chip.config_page + 1, bytes(1))[0]
        if access & hidden == hidden and not has_warned:
            self._tap.source.remarks.append(f"{_MOVES_COUNTER}, which its password hides")

    def _passwords(self) -> Sequence[bytes]:
        """A profile gives the factory's password only if it protects pages with it."""
        card = self._profile
        if card is None or not card.chip.has_password:
            return self._tap.keys.of_size(4)
        config = card.chip.config_page
        password = card.memory[config + 2]
        is_in_use = card.memory[config][3] < card.chip.pages
        is_changed = password != type2.fresh(card.chip)[config + 2]
        return [password] if is_changed or is_in_use else []

    def _present_password(self, chip: Type2Chip) -> dict[int, bytes]:
        """Once, since wrong ones can lock the tag. Returns the pages of PWD and PACK."""
        passwords, remarks = self._passwords(), self._tap.source.remarks
        if len(passwords) > 1:
            remarks.append(f"sent none of the {len(passwords)} passwords: give only this tag's")
        elif passwords:
            if pack := self._ask(bytes((PWD_AUTH,)) + passwords[0], 2):
                return {chip.config_page + 2: passwords[0], chip.config_page + 3: pack + bytes(2)}
            remarks.append("the tag refused the password, and may have counted that")
        return {}

    def _find_key(self, chip: Type2Chip) -> dict[int, bytes]:
        """The pages of an Ultralight C's key. That chip counts no failures."""
        if not chip.has_3des_key:
            return {}
        profile = self._profile
        memories = [profile.memory.cells] if profile and profile.chip.has_3des_key else []
        *own, factory = (
            reordered_key(b"".join(cells[page] for page in KEY_PAGES))
            for cells in (*memories, type2.fresh(chip))
        )
        for key in dict.fromkeys((*own, *self._tap.keys.of_size(16), factory)):
            if self._authenticates(key):
                return dict(zip(KEY_PAGES, split(reordered_key(key), PAGE_SIZE), strict=True))
        return {}

    def _authenticates(self, key: bytes) -> bool:
        """MF0ICU2, clause 7.5.5."""
        challenge = (self._ask(bytes((AUTHENTICATE, 0)), 9) or b"")[1:]
        if not challenge:
            return False
        _, answer, proof = three_pass.chained(des(key), challenge, urandom(8))
        return (self._ask(MORE + answer, 9) or b"")[1:] == proof

    def note_what_is_hidden(self, chip: Type2Chip) -> None:
        source, pages, config = self._tap.source, self.image.pages, chip.config_page
        if config + 1 not in pages:
            return
        if not self.image.knows_secret:
            source.fill("the PACK", "zeros")
            if pages[config + 1][0] & AUTHLIM:
                source.fill("the count of wrong passwords", "0")
        mirror, _, page, _ = pages[config]
        has_mode = mirror & (MIRROR_UID | MIRROR_COUNTER) or not chip.counters
        if chip.command_set == "ntag" and has_mode and page >= FIRST_USER_PAGE:
            source.remarks.append(f"the mirror from page {page} on hides the bytes under it")
