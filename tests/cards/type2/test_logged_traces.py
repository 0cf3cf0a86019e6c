"""The collected Type 2 traces and chip tables, replayed through `FF C2`."""

import pytest
import yaml

from tests.air import Air
from tests.cards.type2.test_type2 import locked_pages
from tests.support import shared

DATA = yaml.safe_load(shared("traces/type2.yaml").read_text())
CHIPS = {
    "Ultralight C": ["ultralight-c"],
    "Ultralight, C or EV1": ["ultralight", "ultralight-c", "ultralight-ev1-11"],
    "NTAG213": ["ntag213"],
}
ROWS = {"MF0ICU1": "ultralight", "MF0ICU2": "ultralight-c"}


def chip_of(row):
    return ROWS.get(row["id"], row["id"].replace("MF0UL", "ultralight-ev1-").lower())


@pytest.mark.parametrize("trace", DATA["traces"], ids=lambda trace: trace["id"])
def test_trace(trace):
    card = trace["card"]
    pages = {int(page, 16): content for page, content in card.get("pages", {}).items()}
    for chip in CHIPS[card["chip"]]:
        profile = card | {"chip": chip, "pages": pages, "random": trace.get("card_random", [])}
        air = Air(yaml.safe_dump(profile))
        for step in trace["steps"]:
            if "event" in step:
                air.script("power" if "field off" in step["event"] else "select")
            else:
                air.script(f"{step['cmd']} -> {step['resp']}")


@pytest.mark.parametrize("row", DATA["chips"], ids=chip_of)
def test_factory_pages(row):
    memory = Air(chip_of(row)).reader.card.memory
    assert row["page_count"] in (None, sum(isinstance(cell, int) for cell in memory.cells))
    expected = {int(page, 16): content for page, content in (row["factory_pages"] or {}).items()}
    # Where real cards differ from their data sheet, the cards win.
    if row["id"] == "MF0ICU2":
        expected[0x28] = "00000000"
    if row["id"] in ("NTAG213", "NTAG215", "NTAG216"):
        expected[int(row["config_page"], 16) + 1] = "00050000"
    for page, content in expected.items():
        assert memory[page].hex().upper() == content.replace("?", "0"), page


@pytest.mark.parametrize("row", [row for row in DATA["chips"] if row["dynamic_lock"]], ids=chip_of)
def test_every_dynamic_lock_bit(row):
    def content(*bits):
        return sum(1 << 8 * bit["byte"] + bit["bit"] for bit in bits).to_bytes(4, "little").hex()

    layout = row["dynamic_lock"]
    for bit in layout["lock_bits"]:
        air, (first, last) = Air(chip_of(row)), bit["pages"]
        air.script(f"A2 {layout['page']} {content(bit)} -> A")
        tried = sorted(
            {first - 1, first, last, min(last + 1, row["page_count"] - 1)}, key=lambda n: n == 42
        )
        assert sorted(locked_pages(air, tried)) == sorted({first, last})
    for block_lock in layout["block_lock_bits"]:
        air, (first, last) = Air(chip_of(row)), block_lock["freezes_locks_of_pages"]
        free = [bit for bit in layout["lock_bits"] if not first <= bit["pages"][0] <= last]
        air.script(f"""
            A2 {layout["page"]} {content(block_lock)} -> A
            select
            A2 {layout["page"]} {content(*layout["lock_bits"])} -> A
            30 {layout["page"]} -> {content(block_lock, *free)[:6].upper()} {"??" * 13}
        """)
