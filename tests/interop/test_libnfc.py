"""libnfc's tools, unmodified, on the PN532's serial port."""

import pytest

import tapsim
from tests.support import h


def squeezed(text):
    return " ".join(text.split())


def test_nfc_list_identifies_each_mifare_family(run):
    names = {
        "classic-mini": "MIFARE Mini 0.3K",
        "classic-1k": "MIFARE Classic 1K",
        "classic-4k": "MIFARE Classic 4K",
        "ultralight": "MIFARE Ultralight",
        "ntag215": "MIFARE Ultralight",
        "desfire-ev1-4k": "MIFARE DESFire 4K",
    }
    script = "".join(f"tapsim insert {card}; echo ===; nfc-list -v -t 1\n" for card in names)
    outputs = run("--serial classic-1k", script).split("===")[1:]
    for (card, name), output in zip(names.items(), outputs, strict=True):
        assert "1 ISO14443A passive target(s) found" in output
        assert tapsim.load(card).uid.hex(" ") in squeezed(output)
        assert f"* {name}\n" in output.partition("Fingerprinting")[2]


def test_nfc_list_finds_every_card_in_the_field(run):
    output = run(
        "--serial classic-1k",
        """
        tapsim insert --beside ntag213
        tapsim insert --beside iso7816
        tapsim insert --beside iso7816-b
        nfc-list
        """,
    )
    assert "3 ISO14443A passive target(s) found" in output
    assert "1 ISO14443B passive target(s) found" in output


@pytest.mark.parametrize(
    ("card", "found"),
    [
        ("classic-1k", "ATQA: 0004 SAK: 08"),
        ("desfire-ev1-4k", "ATQA: 0344 SAK: 20 ATS: 06 75 77 81 02 80 02 f0"),
    ],
)
def test_nfc_anticol_completes(run, card, found):
    output = squeezed(run(f"--serial {card}", "nfc-anticol"))
    assert output.endswith(f"Found tag with UID: {tapsim.load(card).uid.hex()} {found}")


@pytest.mark.parametrize(
    ("chip", "sectors", "blocks"), [("classic-1k", 16, 64), ("classic-4k", 40, 256)]
)
def test_nfc_mfclassic_dumps_and_writes_back(run, tmp_path, chip, sectors, blocks):
    """The tool of libnfc 1.8.0 has two faults, which docs/readers/pn532.md describes."""
    (tmp_path / "card.yaml").write_text(
        f"""
        chip: {chip}
        sectors:  # keys that the tool does not try first
          1: {{key_a: A0A1A2A3A4A5}}
          {sectors - 1}: {{key_a: A0A1A2A3A4A5}}
        blocks: {{9: {"C3" * 16}}}
        """
    )
    card = tapsim.load(tmp_path / "card.yaml")
    dump = b"".join(card.memory[block] for block in range(blocks))
    (tmp_path / "changed.mfd").write_bytes(dump[: 8 * 16] + b"sixteen new ones" + dump[9 * 16 :])
    output = run(
        "--serial card.yaml",
        """
        nfc-mfclassic r a u read.mfd
        nfc-mfclassic w a u changed.mfd
        tapsim save after.yaml
        """,
    )
    assert f"{blocks} of {blocks} blocks read" in output
    read = (tmp_path / "read.mfd").read_bytes()
    for block in range(blocks):
        is_trailer = block % (4 if block < 128 else 16) == (3 if block < 128 else 15)
        size = 10 if is_trailer else 16  # the tool leaves out the key that it did not use
        assert read[16 * block :][:size] == card.memory[block][:size]
    after = tapsim.load(tmp_path / "after.yaml").memory.cells
    assert after == {**card.memory.cells, 8: b"sixteen new ones"}


@pytest.mark.parametrize(
    ("chip", "pages", "kind"),
    [
        ("ultralight", 16, "MIFARE Ultralight"),
        ("ultralight-ev1-21", 41, "MF0UL21"),
        ("ntag215", 135, "NTAG215"),
    ],
)
def test_nfc_mfultralight_dumps_and_writes_back(run, tmp_path, chip, pages, kind):
    output = run(
        f"--serial {chip}",
        """
        nfc-mfultralight r read.mfd
        cp read.mfd changed.mfd
        printf 'new data' | dd of=changed.mfd bs=4 seek=8 conv=notrunc
        yes n | nfc-mfultralight w changed.mfd
        tapsim save after.yaml
        """,
    )
    assert kind in output
    assert f"{pages} of {pages} pages read" in output and "0 pages failed" in output
    fresh, after = tapsim.load(chip).memory, tapsim.load(tmp_path / "after.yaml").memory
    assert (tmp_path / "read.mfd").read_bytes()[:64] == b"".join(fresh[n] for n in range(16))
    assert [after[7], after[8], after[9]] == [h("00000000"), b"new ", b"data"]
