"""What an editor is told of the keys of `iso7816`, of the ITSO chips and of the `itso` section."""

import pytest

from tapsim.families import family_of
from tapsim.families.itso.section import any_section
from tapsim.families.keys import Record


def schema_of(kind):
    definitions = {}
    return kind.schema(definitions) | {"definitions": definitions}


def keys_of(chip):
    family = family_of(chip)
    return Record("", family.keys(family.chips[chip]))


def walk(schema):
    if isinstance(schema, dict):
        yield schema
    if isinstance(schema, dict | list):
        for each in schema.values() if isinstance(schema, dict) else schema:
            yield from walk(each)


def undescribed(schema):
    """The keys and the entries of tables that have no description, however deep they lie."""
    return [
        name
        for each in walk(schema)
        for name, value in each.get("properties", {"*": each.get("additionalProperties")}).items()
        if value and "description" not in value
    ]


@pytest.mark.parametrize("chip", ["iso7816", "itso-processor", "itso-pim", "itso-isam"])
def test_each_key_of_a_chip_is_described(chip):
    assert undescribed(schema_of(keys_of(chip))) == []


@pytest.mark.parametrize("chip", ["iso7816", "desfire-ev1-4k", "ultralight-ev1-51"])
def test_each_key_of_the_itso_section_is_described(chip):
    assert undescribed(schema_of(any_section(chip))) == []


def test_each_form_of_a_file_is_described():
    forms = schema_of(keys_of("iso7816"))["definitions"]["file"]["anyOf"]
    assert [bool(form.get("description")) for form in forms] == [True] * 3


def test_a_section_has_a_form_for_each_medium_of_its_chip():
    assert [form["description"] for form in schema_of(any_section("iso7816"))["anyOf"]] == [
        "CMD2: generic microprocessor",
        "CMD11: programmable intelligent medium",
    ]


def test_a_product_has_a_form_for_each_type_and_one_for_bytes():
    forms = schema_of(any_section("ultralight"))["definitions"]["product"]["anyOf"]
    types = ("purse", "id", "period", "journey", "short-period", "carnet", "multi-ride")
    assert {form["description"] for form in forms} == {
        *(f"A product of type {name}" for name in types),
        "A product in bytes",
    }
