"""libfreefare's tools, unmodified: another implementation of the cards' protocols."""

import pytest

import tapsim
from tests.support import h

TEXT = b"long enough for several blocks and frames " * 4
MESSAGE = h("D1 01") + bytes((3 + len(TEXT),)) + b"T\x02en" + TEXT


@pytest.mark.parametrize("chip", ["classic-1k", "classic-4k"])
def test_ndef_on_a_classic(run, tmp_path, chip):
    (tmp_path / "in.ndef").write_bytes(MESSAGE)
    run(
        f"--serial {chip}",
        """
        mifare-classic-write-ndef -y -i in.ndef
        mifare-classic-read-ndef -y -o out.ndef
        tapsim save after.yaml
        """,
    )
    assert (tmp_path / "out.ndef").read_bytes() == MESSAGE
    memory = tapsim.load(tmp_path / "after.yaml").memory
    assert memory[3][:6] == h("A0 A1 A2 A3 A4 A5")  # the key of the application directory


def test_ultralight_c_authentication(run):
    output = run("--serial ultralight-c", "mifare-ultralight-info")
    assert "Authentication with default key: success" in output


@pytest.mark.parametrize("chip", ["desfire-d40", "desfire-ev1-4k"])
def test_desfire_tools(run, tmp_path, chip):
    (tmp_path / "in.ndef").write_bytes(MESSAGE)
    info = run(
        f"--serial {chip}",
        """
        mifare-desfire-info
        mifare-desfire-access
        mifare-desfire-create-ndef -y
        mifare-desfire-write-ndef -y -i in.ndef
        mifare-desfire-read-ndef -y -o out.ndef
        tapsim save written.yaml
        mifare-desfire-format -y
        tapsim save formatted.yaml
        """,
    )
    assert f"UID: 0x{tapsim.load(chip).uid.hex()}" in " ".join(info.split())
    assert "Storage size: 0x18 (=4096 bytes)" in " ".join(info.split())
    assert (tmp_path / "out.ndef").read_bytes() == MESSAGE
    assert "applications" in (tmp_path / "written.yaml").read_text()
    assert "applications" not in (tmp_path / "formatted.yaml").read_text()
