"""Where a guess could let a wrong program pass, the trace says so, and only there."""

import pytest

from tests.support import h, reader_with

LIST = "FF00000004D44A0100"


def warnings_of_each(model, card, commands):
    events = []
    reader = reader_with(card, model, trace=events.append)
    for command in commands.split():
        reader.transmit(h(command))
    return [
        [detail for detail in event.details if detail.startswith("assumed: ")]
        for event in events
        if event.command is not None
    ]


@pytest.mark.parametrize(
    ("model", "card", "commands", "guess"),
    [
        (
            "generic",
            "itso-cmd2",
            "0084000008 0082000108" + "00" * 8,
            "the cryptograms are the test ISAM's, since ITSO does not publish its own",
        ),
        ("acr122u", "ntag213", "FFCA000007 FFCA000008", "the data is not padded up to Le"),
        (
            "acr122u",
            "ntag213",
            "FFD600040400000000 FFD6000410" + "00" * 16,
            "of sixteen bytes, the first four are stored",
        ),
        (
            "acr122u",
            "ntag213",
            "FF0040000400000000 FF0040000900000000",
            "the wrong Lc of this command is overlooked",
        ),
        (
            "acr122u",
            "ntag213",
            "FF0051FE00 FF00517F00",
            "with polling off, the reader still notices when its card leaves",
        ),
        (
            "acr122u",
            "ntag213",
            f"{LIST} FF00000005D44A010300",
            "the search ends at once, though a PN532 starts by trying for ever",
        ),
        (
            "acr122u",
            "iso7816",
            f"FF00000004D4320100 {LIST} {LIST}",
            "a search finds a card again that was never deselected from layer 4",
        ),
        (
            "acr122u",
            "ntag213",
            f"{LIST} FF00000005D408630200 FF00000005D440013000",
            "InDataExchange uses CRC and parity, though the registers have them off",
        ),
        (
            "twn4",
            "icode-sli",
            "FFCA000000 FFB0000004",
            "the reader reaches this card's memory, though its manual does not list the card",
        ),
        (
            "acr122u",
            "icode-sli",
            "FFCA000000",
            "the reader sees this card, though the real one has only ISO 14443 and FeliCa",
        ),
        (
            "acr1252u",
            "ntag213",
            "FFD600040400000000 FFD600010400000000",
            "the reader selects the card again after a refusal, though an ACR122U does not",
        ),
        (
            "acr1252u",
            "iso7816",
            "00A4000C FF0000000400A4000C",
            "the pass-through sends its data to an ISO 14443-4 card as an APDU",
        ),
        (
            "omnikey-5022",
            "ntag213",
            f"FF82000106{'FF' * 6} FF82000206{'FF' * 6}",
            "the reader has more key slots than the two that its clients use",
        ),
        (
            "omnikey-5022",
            "ntag213",
            "FFC20000028100",
            "this reader takes FF C2 as the generic one does",
        ),
        (
            "omnikey-5022",
            "ntag213",
            f"FF680E030B1F08{'00' * 8}60 FF680E030B{'00' * 10}60",
            "the header of a raw frame is ignored",
        ),
    ],
)
def test_only_the_last_command_is_warned_of(model, card, commands, guess):
    *before, (last,) = warnings_of_each(model, card, commands)
    assert not any(before)
    assert last == f"assumed: {guess}"
