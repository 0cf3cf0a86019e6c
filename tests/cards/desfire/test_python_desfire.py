"""python-desfire, unmodified, through the real pcscd."""

import subprocess
import sys

import pytest

CLIENT = """
from desfire import DESFire, DESFireKey, PCSCDevice
from desfire.enums import DESFireCommunicationMode as Mode
from desfire.enums import DESFireFileType, DESFireKeySettings, DESFireKeyType
from desfire.exceptions import DESFireCommunicationError
from desfire.schemas import FilePermissions, FileSettings, KeySettings
from smartcard.System import readers

connection = readers()[0].createConnection()
connection.connect()
card = DESFire(PCSCDevice(connection.component))

card.authenticate(0, DESFireKey(card.get_key_setting(), "00" * 8))
aes = KeySettings(
    settings=[DESFireKeySettings.KS_FACTORY_DEFAULT], key_type=DESFireKeyType.DF_KEY_AES
)
card.create_application("DEAFFE", aes, 2)
card.select_application("DEAFFE")

old, new = "00" * 16, "00112233445566778899AABBCCDDEEFF"
card.authenticate(0, DESFireKey(aes, old))
card.change_key(1, DESFireKey(aes, old), DESFireKey(aes, new), 7)
card.change_key(0, DESFireKey(aes, old), DESFireKey(aes, new), 8)
try:
    card.authenticate(0, DESFireKey(aes, old))
except DESFireCommunicationError as error:
    print("old key:", hex(error.status_code))

card.authenticate(0, DESFireKey(aes, new))
print("versions:", card.get_key_version(0), card.get_key_version(1))
settings = FileSettings(
    Mode.ENCRYPTED, DESFireFileType.MDFT_STANDARD_DATA_FILE, FilePermissions(1, 1, 0, 0), 32
)
card.create_standard_file(3, settings)
card.authenticate(1, DESFireKey(aes, new))
card.write_file_data(3, 0, Mode.ENCRYPTED, list(b"Thirty-two bytes, all enciphered"))
print(bytes(card.read_file_data(3, card.get_file_settings(3))).decode())
print(bytes(card.get_real_uid()).hex())
"""


@pytest.mark.parametrize("chip", ["desfire-ev1-4k", "desfire-ev3-8k"])
def test_it_creates_an_application_changes_its_key_and_uses_an_enciphered_file(chip):
    run = [sys.executable, "-m", "tapsim", "run", chip, "--"]
    result = subprocess.run([*run, sys.executable, "-c", CLIENT], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert result.stdout.splitlines() == [
        "old key: 0xae",
        "versions: 8 7",
        "Thirty-two bytes, all enciphered",
        "045a1c9e377880",
    ]
