"""Ultralight and NTAG, after their data sheets. An answer of None or False is a NAK."""

from conformance.models.type2_chips import STATIC_LOCKS
from conformance.wire import h, little

STATIC_LOCK_PAGE, OTP_PAGE = 2, 3
COUNTER_PAGE, AUTH0_PAGE, AUTH1_PAGE, KEY_PAGES = 0x29, 0x2A, 0x2B, range(0x2C, 0x30)
PROT, CFGLCK, NFC_CNT_EN, NFC_CNT_PWD_PROT, AUTHLIM = 0x80, 0x40, 0x10, 0x08, 0x07
NFC_COUNTER, COUNTER_LIMIT = 2, 0xFFFFFF
_MIRROR_UID, _MIRROR_COUNTER = 0x40, 0x80


def number(content):
    return int.from_bytes(content, "little")


class Tag:
    def __init__(self, chip, pages):
        """`pages` are all that can be read. The secrets are the factory's."""
        self.chip, self.pages = chip, list(pages)
        if chip.config:
            self.pages[chip.config + 2] = h("FF FF FF FF")
        if chip.family == "ultralight-c":
            self.pages += [b"BREA", b"KMEI", b"FYOU", b"CAN!"]
        self.lock_pages = {STATIC_LOCK_PAGE: STATIC_LOCKS}
        if chip.locks:
            self.lock_pages[chip.user_end] = chip.locks
        self.counters = [0, 0, 0]
        self.failures, self.is_locked_out = 0, False
        self.power_up()

    def power_up(self):
        self.is_config_locked = bool(self.access & CFGLCK)
        self.has_counted = False
        self.activate()

    def activate(self):
        self.is_authenticated = False
        self._locks = {page: number(self.pages[page]) for page in self.lock_pages}

    @property
    def access(self):
        return self.pages[self.chip.config + 1][0] if self.chip.config else 0

    @property
    def password(self):
        return self.pages[self.chip.config + 2]

    @property
    def key(self):
        """MF0ICU2 7.5.7: each half is stored backwards."""
        stored = b"".join(self.pages[page] for page in KEY_PAGES)
        return stored[7::-1] + stored[:7:-1]

    @property
    def last_readable(self):
        return (KEY_PAGES.start if self.chip.family == "ultralight-c" else self.chip.pages) - 1

    def first_protected(self, reading):
        if self.chip.family == "ultralight-c":
            auth0, guards_reads = self.pages[AUTH0_PAGE][0], not self.pages[AUTH1_PAGE][0] & 1
        elif self.chip.config:
            auth0, guards_reads = self.pages[self.chip.config][3], self.access & PROT
        else:
            return 0x100
        return 0x100 if self.is_authenticated or (reading and not guards_reads) else auth0

    def read(self, first):
        end = min(self.last_readable + 1, self.first_protected(reading=True))
        if first < end:
            return self._shown([(first + offset) % end for offset in range(4)])

    def fast_read(self, first, last):
        if self.chip.config and first <= last < min(self.chip.pages, self.first_protected(True)):
            return self._shown(range(first, last + 1))

    def _shown(self, pages):
        if self._counts and not self.has_counted:
            self.counters[NFC_COUNTER] = min(self.counters[NFC_COUNTER] + 1, COUNTER_LIMIT)
        self.has_counted = True
        secrets = range(self.chip.config + 2, self.chip.pages) if self.chip.config else ()
        mirror = self._mirror()
        return bytes(
            mirror.get(4 * page + index, 0 if page in secrets else byte)
            for page in pages
            for index, byte in enumerate(self.pages[page])
        )

    @property
    def _counts(self):
        return self.chip.family == "ntag" and self.access & NFC_CNT_EN

    @property
    def _hides_counter(self):
        return self.access & NFC_CNT_PWD_PROT and not self.is_authenticated

    def _mirror(self):
        """NTAG 8.7: the mirrored bytes, by address. On a real tag each part stands if it fits."""
        if self.chip.family != "ntag" or self.pages[self.chip.config][2] <= OTP_PAGE:
            return {}
        mode, _, page, _ = self.pages[self.chip.config]
        parts = [(self.pages[0][:3] + self.pages[1]).hex().upper()] if mode & _MIRROR_UID else []
        if mode & _MIRROR_COUNTER and self._counts and not self._hides_counter:
            parts.append("x" * len(parts) + f"{self.counters[NFC_COUNTER]:06X}")
        start = 4 * page + (mode >> 4 & 3)
        while parts and start + len("".join(parts)) > 4 * self.chip.user_end:
            parts.pop()
        return dict(enumerate("".join(parts).encode(), start))

    def _engaged(self, is_block_lock):
        """The pages that the lock bits in force, or the block-lock bits, name."""
        return {
            page
            for lock_page, locks in self.lock_pages.items()
            for lock in locks
            if lock.is_block_lock == is_block_lock and self._locks[lock_page] >> lock.bit & 1
            for page in lock.pages
        }

    def frozen_bits(self, page):
        frozen = self._engaged(is_block_lock=True)
        locks = [lock for lock in self.lock_pages.get(page, ()) if not lock.is_block_lock]
        return sum(1 << lock.bit for lock in locks if lock.pages[0] in frozen)

    def may_write(self, page):
        is_config = self.chip.config and page - self.chip.config in (0, 1)
        return (
            STATIC_LOCK_PAGE <= page < min(self.chip.pages, self.first_protected(reading=False))
            and page not in self._engaged(is_block_lock=False)
            and not (is_config and self.is_config_locked)
        )

    def write(self, page, data):
        if not self.may_write(page):
            return False
        old, new = number(self.pages[page]), number(data)
        if page in self.lock_pages:
            defined = sum(1 << lock.bit for lock in self.lock_pages[page])
            new = old | new & defined & ~self.frozen_bits(page)
            if self.chip.family == "ev1":  # the others wait for the next activation
                self._locks[page] = new
        elif page == OTP_PAGE:
            new |= old
        elif page == COUNTER_PAGE and self.chip.family == "ultralight-c":
            new = old + (new & 0xF) if old else new & 0xFFFF
            if new > 0xFFFF:
                return False
        self.pages[page] = little(new, 4)
        return True

    def present_password(self, password):
        """The PACK. The attempt that reaches AUTHLIM locks, as a peer's test of NTAG213 has it."""
        if password == self.password and not self.is_locked_out:
            self.failures, self.is_authenticated = 0, True
            return self.pages[self.chip.config + 3][:2]
        if self.access & AUTHLIM:
            self.failures += 1
            self.is_locked_out |= self.failures >= self.access & AUTHLIM

    def read_counter(self, index):
        has_nfc_counter = index == NFC_COUNTER and self._counts and not self._hides_counter
        if has_nfc_counter or (self.chip.family == "ev1" and index < len(self.counters)):
            return little(self.counters[index], 3)

    def increment(self, index, amount):
        if index >= len(self.counters) or self.counters[index] + amount > COUNTER_LIMIT:
            return False
        self.counters[index] += amount
        return True
