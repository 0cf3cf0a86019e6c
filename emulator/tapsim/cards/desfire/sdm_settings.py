"""A file's settings for Secure Dynamic Messaging, and their rules (NT4H2421Gx, tables 69, 71)."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations

from tapsim.cards.desfire.files import FREE, NEVER, uint24, unsigned
from tapsim.cards.desfire.status import Status
from tapsim.codec.slices import split
from tapsim.codec.status import Refusal
from tapsim.wording import in_bytes

SDM_BIT = 0x40
"""In a file's communication byte."""
UID, COUNTER, COUNTER_LIMIT, FILE_DATA, ASCII = 0x80, 0x40, 0x20, 0x10, 0x01
"""The bits of SDMOptions."""
HIGHEST_COUNT = 0xFFFFFF
NOT_MIRRORED = 0xFFFFFF
"""As the counter's offset."""
SDM_SIZES = range(3, 3 + 7 * 3 + 1, 3)
"""What the settings can have: options and rights, then up to seven numbers."""
FILE_DATA_BLOCK = 32
"""A block of 16 bytes, in hex."""

_RESERVED_OPTIONS = 0x0E


def mirror_sizes(*, lrp: bool) -> dict[str, int]:
    """In characters. The settings give the size of the remaining mirror, `file_data`."""
    return {"uid": 14, "counter": 6, "picc_data": 48 if lrp else 32, "mac": 16}


@dataclass(frozen=True, kw_only=True)
class SdmSettings:
    options: int = ASCII
    meta_read: int = NEVER
    """The key that enciphers the UID and the counter. FREE mirrors them as they are."""
    file_read: int = NEVER
    """The key of the MAC and of the file data."""
    counter_access: int = NEVER
    # Offsets in the file. Each counts only if `numbers` names it.
    uid: int = 0
    counter: int = NOT_MIRRORED
    picc_data: int = 0
    mac_input: int = 0
    file_data: int = 0
    file_data_size: int = 0
    mac: int = 0
    counter_limit: int = HIGHEST_COUNT

    @property
    def numbers(self) -> list[str]:
        """The fields that follow the options and rights, in order."""
        is_plain, has_mac = self.meta_read == FREE, self.file_read != NEVER
        has_file_data = has_mac and self.options & FILE_DATA
        is_present = {
            "uid": is_plain and self.options & UID,
            "counter": is_plain and self.options & COUNTER,
            "picc_data": self.meta_read < FREE,
            "mac_input": has_mac,
            "file_data": has_file_data,
            "file_data_size": has_file_data,
            "mac": has_mac,
            "counter_limit": self.options & COUNTER_LIMIT,
        }
        return [name for name, present in is_present.items() if present]

    @cached_property
    def shows_counter(self) -> bool:
        """Only then is it part of the session keys, as an EV3's log shows."""
        is_mirrored = self.meta_read < FREE or self.counter != NOT_MIRRORED
        return bool(self.options & COUNTER) and is_mirrored

    def mirrors(self, *, lrp: bool) -> dict[str, range]:
        """The place of each in the file."""
        sizes = mirror_sizes(lrp=lrp) | {"file_data": self.file_data_size}
        if not self.shows_counter:
            del sizes["counter"]
        starts = {name: getattr(self, name) for name in self.numbers if name in sizes}
        return {name: range(start, start + sizes[name]) for name, start in starts.items()}

    def __bytes__(self) -> bytes:
        rights = (NEVER << 4 | self.counter_access, self.meta_read << 4 | self.file_read)
        numbers = b"".join(uint24(getattr(self, name)) for name in self.numbers)
        return bytes((self.options, *rights)) + numbers

    def check(self, file_size: int, aes_keys: int, *, lrp: bool) -> None:
        """Raises Refusal."""
        for problem in (
            *self._problems_of_options(aes_keys),
            *self._problems_of_places(file_size, lrp),
        ):
            raise Refusal(Status.PARAMETER_ERROR, problem)

    def _problems_of_options(self, aes_keys: int) -> list[str]:
        has_uid, has_counter = self.options & UID, self.options & COUNTER
        rights = (self.meta_read, self.file_read, self.counter_access)
        highest_key = max((right for right in rights if right < FREE), default=-1)
        rules = {
            "SDM has only the ASCII encoding": not self.options & ASCII,
            "a reserved bit of the SDM options is set": self.options & _RESERVED_OPTIONS,
            f"SDM names key {highest_key}, which is no AES key here": highest_key >= aes_keys,
            "SDMFileRead is a key or F, never E": self.file_read == FREE,
            "SDMMetaRead is F if neither UID nor counter is on": (
                self.meta_read != NEVER and not (has_uid or has_counter)
            ),
            "SDMMetaRead cannot be F if the UID is on": self.meta_read == NEVER and has_uid,
            "access to the counter, or a limit, needs the counter on": (
                not has_counter and (self.counter_access != NEVER or self.options & COUNTER_LIMIT)
            ),
            "enciphered file data needs a MAC, and the UID and the counter mirrored": (
                self.options & FILE_DATA
                and not (self.file_read != NEVER and has_uid and self.shows_counter)
            ),
        }
        return [problem for problem, is_broken in rules.items() if is_broken]

    def _problems_of_places(self, file_size: int, lrp: bool) -> list[str]:
        mirrors = self.mirrors(lrp=lrp)
        problems = [
            f"the {name} mirror would end at {place.stop}, and the file has {in_bytes(file_size)}"
            for name, place in mirrors.items()
            if place.stop > file_size
        ]
        problems += [
            f"the {one} and {other} mirrors overlap"
            for (one, here), (other, there) in combinations(mirrors.items(), 2)
            if here.start < there.stop and there.start < here.stop
        ]
        if self.mac_input > self.mac:
            problems.append("the MAC's input starts after the MAC")
        if (place := mirrors.get("file_data")) is not None:
            if not place or len(place) % FILE_DATA_BLOCK:
                problems.append(f"enciphered file data takes a multiple of {FILE_DATA_BLOCK} bytes")
            if place.start < self.mac_input or place.stop > self.mac:
                problems.append("the MAC's input must cover the enciphered file data")
        return problems


@lru_cache(maxsize=64)
def parse_sdm(sent: bytes) -> SdmSettings:
    """What follows the access rights in ChangeFileSettings. Raises Refusal."""
    if len(sent) < 3:
        raise Refusal(Status.LENGTH_ERROR, "the SDM bit calls for SDM options and rights")
    fields = {
        "options": sent[0],
        "counter_access": sent[1] & 15,
        "meta_read": sent[2] >> 4,
        "file_read": sent[2] & 15,
    }
    names = SdmSettings(**fields).numbers
    if len(sent) != 3 + 3 * len(names):
        listed = ", ".join(names) or "nothing more"
        reason = f"these SDM options and rights call for {listed}: {3 * len(names)} bytes"
        raise Refusal(Status.LENGTH_ERROR, f"{reason}, not {len(sent) - 3}")
    if sent[1] >> 4 != NEVER:
        raise Refusal(Status.PARAMETER_ERROR, "the reserved digit of the SDM rights is F")
    numbers = map(unsigned, split(sent[3:], 3))
    return SdmSettings(**fields, **dict(zip(names, numbers, strict=True)))
