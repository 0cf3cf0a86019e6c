"""The help that an editor shows for a key: a phrase in the manual's words, with true sizes."""

import re
from functools import cache

import pytest

from tapsim.families import all_chips, build_card
from tapsim.families.itso.order import section_record
from tapsim.files.loading import profile_record
from tapsim.itso.definitions import DEFINITIONS
from tests.support import ROOT

MAY_BE_IN_CAPITALS = {"CKV", "WCNT"}  # as Sony names those blocks
FURTHER_WORDS = "basic index join microprocessor signs strategy vcard"


def parts_of(schema, name=None):
    """A schema and all that it holds, each with the name of the key that it is for, if any."""
    if isinstance(schema, list):
        for each in schema:
            yield from parts_of(each)
    elif isinstance(schema, dict):
        yield name, schema
        for key, each in schema.get("properties", {}).items():
            yield from parts_of(each, key)
        yield from parts_of([each for word, each in schema.items() if word != "properties"])


def words_in(text):
    return set(re.findall("[a-z]+", text.lower()))


@cache
def words_of_the_manual():
    pages = [page.read_text() for page in ROOT.glob("docs/**/*.md")]
    return words_in(" ".join([*pages, FURTHER_WORDS]))


def slips_in(name, schema):
    text = schema.get("description")
    if text is None:
        yield from [f"`{name}` has no help"] * bool(name)
        return
    default = re.match(r"(\w+) by default", text)
    if default and len(schema["enum"]) > 1 and default[1] not in schema["enum"]:
        yield "its default is none of its values"
    if not default and not re.match("[A-Z0-9]", text):
        yield "it starts with a small letter"
    if text == text.upper() and text not in MAY_BE_IN_CAPITALS:
        yield "it is all capitals"
    if strange := words_in(text) - words_of_the_manual():
        yield f"the manual has no such words: {strange}"
    size = re.search(r"(?:^|[,:] |(?:first|last|up to) )(\d+) bytes?\b(?! of access)", text)
    if size and "pattern" in schema:
        takes = [bool(re.match(schema["pattern"], "AB" * (int(size[1]) + n))) for n in (0, 1)]
        if takes != [True, False]:
            yield "it takes another size than it says"


def assert_is_helpful(keys):
    definitions = {}
    schemas = {"properties": {name: kind.schema(definitions) for name, kind in keys.items()}}
    parts = parts_of([schemas, *definitions.values()])
    assert [
        (each.get("description"), slip) for n, each in parts for slip in slips_in(n, each)
    ] == []


def family_and_name(chip):
    return f"{build_card(chip.name).__module__.removeprefix('tapsim.')}-{chip.name}"


@pytest.mark.parametrize("chip", all_chips().values(), ids=family_and_name)
def test_the_keys_of_a_chip(chip):
    keys = dict(profile_record(chip).keys)
    del keys["itso"]  # it is large, and the same on many chips
    assert_is_helpful(keys)


@pytest.mark.parametrize("definition", DEFINITIONS.values(), ids=str)
def test_the_keys_of_an_itso_section(definition):
    assert_is_helpful({"itso": section_record(definition.chips[0], definition)})
