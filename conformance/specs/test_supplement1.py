"""PC/SC part 3, supplement 1: the ATR of a storage card."""

from itertools import cycle

from conformance.marks import CLASSIC, TYPE_2, clause, on
from conformance.wire import contactless_atr, h

_PIX = {
    "classic-1k": "03 00 01",
    "classic-4k": "03 00 02",
    "ultralight": "03 00 03",
    "icode-sli": "0B 00 14",
}
_NAMES = [  # the table of 2.1.2.2, from 00 01 on. It has no 00 05
    *("Mifare Standard 1K", "Mifare Standard 4K", "Mifare Ultra light", "SLE55R_XXXX", None),
    *("SR176", "SRI X4K", "AT88RF020", "AT88SC0204CRF", "AT88SC0808CRF", "AT88SC1616CRF"),
    *("AT88SC3216CRF", "AT88SC6416CRF", "SRF55V10P", "SRF55V02P", "SRF55V10S", "SRF55V02S"),
    *("TAG_IT", "LRI512", "ICODESLI", "TEMPSENS", "I.CODE1"),
    *("PicoPass 2K", "PicoPass 2KS", "PicoPass 16K", "PicoPass 16Ks"),
]
_STANDARDS = [  # the table of 2.1.2.1, from 01 on
    *(f"ISO {name} part {part}" for name in ("14443 A", "14443 B", "15693") for part in "1234"),
    *("I2C", "Extended I2C", "2WBP", "3WBP"),
]
_BY_NAME = {
    f"{{chip: storage, card_name: {name}, standard: {standard}}}": bytes([code, 0, number])
    for (number, name), (code, standard) in zip(
        [row for row in enumerate(_NAMES, 1) if row[1]], cycle(enumerate(_STANDARDS, 1))
    )
}


@clause("supplement-1", "2.1.1", "2.1.2.3")
@on(*CLASSIC, *TYPE_2, "icode-sli", "picopass-2k", "storage", "em4102")
def test_the_aid_has_the_workgroups_rid_and_ends_in_zeros(reader):
    pix = reader.atr[12:15]
    assert reader.atr == contactless_atr(h("80 4F 0C A0 00 00 03 06") + pix + bytes(4))


@clause("supplement-1", "2.1.2.1", "2.1.2.2")
@on(*_PIX)
def test_the_pix_names_the_standard_and_the_card(reader):
    assert reader.atr[12:15] == h(_PIX[reader.card])


@clause("supplement-1", "2.1.2.1", "2.1.2.2")
@on(*_BY_NAME, simulated=True)
def test_each_standard_and_name_has_its_number(reader):
    assert reader.atr[12:15] == _BY_NAME[reader.card]
