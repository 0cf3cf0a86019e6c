"""What the tests share: readers with a card on them, and hex transcripts."""

import re
import tempfile
from pathlib import Path

import pytest

import tapsim

ROOT = Path(__file__).parents[1]


def h(text):
    return bytes.fromhex(text)


def shared(name):
    """A file of the material beside the checkout, which is not part of the project."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"../shared/{name} is absent", allow_module_level=True)
    return path


def load_text(profile, **options):
    """A card from a profile's text or bytes."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "card.yaml")
        path.write_bytes(profile.encode() if isinstance(profile, str) else profile)
        return tapsim.load(path, **options)


def reader_with(card, model="generic", **options):
    """`card` is a card, a built-in name, or a profile's text."""
    if isinstance(card, str):
        card = load_text(card) if ":" in card else tapsim.load(card)
    reader = tapsim.Reader(model, **options)
    reader.insert(card)
    return reader


def assert_matches(actual, expected, context=""):
    """`expected` is hex, in which `??` stands for any byte."""
    pattern = "".join(expected.split()).upper()
    shown = actual.hex().upper()
    assert re.fullmatch(pattern.replace("?", "."), shown), f"{context}: {shown}, not {pattern}"


def converse(send, transcript):
    """Run lines of `COMMAND -> RESPONSE  # comment` through `send`, or a reader's `transmit`.

    A line that ends in `->` goes on in the next.
    """
    send = getattr(send, "transmit", send)
    text = re.sub(r"->\s*\n", "-> ", re.sub(r"#.*", "", transcript))
    lines = [line for line in text.splitlines() if line.strip()]
    assert lines, "the transcript is empty"
    for line in lines:
        command, expected = line.split("->")
        assert_matches(send(h(command)), expected, command.strip())
