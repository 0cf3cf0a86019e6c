"""Clients that were written for one reader, unmodified, through pcscd."""

import json
import textwrap

import pytest

import tapsim


@pytest.fixture
def on_acr122u(run, tmp_path):
    """Runs a Python program, and returns its lines of output and the reader's status after it."""

    def on_acr122u(card, program):
        (tmp_path / "client.py").write_text(textwrap.dedent(program))
        output = run(f"--model acr122u {card}", "python client.py; tapsim status --json > status")
        return output.splitlines(), json.loads((tmp_path / "status").read_text())

    return on_acr122u


def test_py122u(on_acr122u):
    lines, status = on_acr122u(
        "classic-1k",
        """
        from py122u import error, nfc

        reader = nfc.Reader()
        reader.connect()
        print(reader.reader_name)
        print(bytes(reader.firmware_version()).decode())
        print(bytes(reader.get_uid()).hex())
        try:
            reader.read_binary_blocks(4, 16)
        except error.InstructionFailed:
            print("refused")
        reader.load_authentication_data(1, [0xFF] * 6)
        reader.authentication(4, 0x60, 1)
        reader.update_binary_blocks(4, 16, list(b"written by py122"))
        print(bytes(reader.read_binary_blocks(4, 16)).decode())
        reader.create_value_block(5, [0, 0, 1, 0])
        reader.increment_value_block(5, [0, 0, 0, 5])
        reader.decrement_value_block(5, [0, 0, 0, 2])
        reader.restore_value_block(5, 6)
        print(reader.read_value_block(6))
        reader.set_auto_polling(False)
        print(reader.get_picc_version())
        reader.set_timeout(1)
        reader.mute_buzzer()
        reader.led_control(0x0D, 1, 0, 2, 1)
        print(bytes(reader.pn532.in_auto_poll(1, 1, 0x10)).hex())
        """,
    )
    uid = tapsim.load("classic-1k").uid.hex()
    assert lines == [
        "ACS ACR122U PICC Interface 00 00",
        "ACR122U2",  # py122u takes the last two characters for a status word
        uid,
        "refused",
        "written by py122",
        "[0, 0, 1, 3]",
        "(144, 127)",
        f"d5610110090100040804{uid}",
    ]
    signals = ["beep on detection off", "buzzer 100 ms x2", "LED red on", "LED green off"]
    assert json.dumps(signals) in json.dumps(status)


@pytest.mark.parametrize(
    ("card", "product"),
    [
        ("classic-1k", "MIFARE Classic 1K"),
        ("ultralight", "MIFARE Ultralight"),
        ("ntag216", "NTAG216"),
    ],
)
def test_simple_nfc_tag_stores_values(on_acr122u, card, product):
    lines, _ = on_acr122u(
        card,
        """
        import simple_nfc_tag

        with simple_nfc_tag.connect() as reader:
            print(reader.firmware_version())
            tag = reader.wait_for_tag(timeout=5)
            print(tag.product)
            tag.write(["ABC123", 42])
            print(tag.read())
        """,
    )
    assert lines == ["ACR122U214", product, "['ABC123', 42]"]


def test_simple_nfc_tag_meets_the_habits_that_it_measured(on_acr122u):
    lines, _ = on_acr122u(
        "ntag213",
        """
        import simple_nfc_tag

        with simple_nfc_tag.connect() as reader:
            tag = reader.wait_for_tag(timeout=5)
            tag.set_password(b"open", b"ok", protect_from=4)
        with simple_nfc_tag.connect() as reader:
            tag = reader.wait_for_tag(timeout=5)
            for attempt in (lambda: tag.authenticate(b"shut"), lambda: tag.write_bytes(0, b"nope")):
                try:
                    attempt()
                except simple_nfc_tag.NfcError as error:
                    print(type(error).__name__)
            reader.reset_card_connection()
            print(tag.authenticate(b"open"))
            tag.write(["yes"])
            print(tag.read())
        """,
    )
    assert lines == ["AuthenticationError", "WriteVerificationError", "b'ok'", "['yes']"]


def test_tagbit(on_acr122u):
    lines, _ = on_acr122u(
        "ntag215",
        """
        import ndef
        import tagbit

        tagbit.Reader().get_tag().write([ndef.UriRecord("https://example.com/tagbit")])
        print(tagbit.Reader().get_tag().read()[0].iri)
        """,
    )
    assert lines == ["https://example.com/tagbit"]


def test_opensc_tool_as_in_clause_8_4_of_the_twn4_manual(run):
    output = run(
        "--model twn4 classic-1k",
        """
        opensc-tool -l
        opensc-tool -r 0 -a
        opensc-tool -r 0 -s FF:CA:00:00:00
        opensc-tool -r 0 -s FF:82:00:01:06:FF:FF:FF:FF:FF:FF -s FF:86:00:00:05:01:00:02:60:01 \\
            -s FF:B0:00:03:00
        tapsim insert legic-advant
        opensc-tool -r 0 -s 00:A4:08:0C:04:00:03:00:01 -s 00:D6:00:10:04:00:11:22:33 \\
            -s 00:B0:00:10:04
        """,
    )
    received = "Received (SW1=0x90, SW2=0x00)"
    assert "0 Yes Elatec TWN4 SmartCard NFC 00 00" in " ".join(output.split())
    assert "3b:8f:80:01:80:4f:0c:a0:00:00:03:06:03:00:01:00:00:00:00:6a" in output
    assert f"{received}:\n{tapsim.load('classic-1k').uid.hex(' ').upper()} " in output
    assert f"{received}:\n00 00 00 00 00 00 FF 07 80 69 " in output
    assert f"{received}:\n00 11 22 33 " in output
    assert output.count(received) == 7
