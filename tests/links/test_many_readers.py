import sys

import pytest

from tests.hosts import output_of, tapsim

LIST_UIDS = """
from smartcard.System import readers
from tapsim.daemon.client import Client

for reader, status in zip(readers(), Client().ask("status")["readers"], strict=True):
    assert reader.name == status["name"]
    with reader.createConnection() as connection:
        connection.connect()
        print(bytes(connection.transmit([0xFF, 0xCA, 0, 0, 0])[0]).hex())
"""


@pytest.mark.parametrize(("driver", "limit"), [("native", 16), ("vpcd", 8)])
def test_each_reader_up_to_the_limit_has_its_own_card(tmp_path, driver, limit):
    cards = {f"010203{number:02x}": tmp_path / f"{number}.yaml" for number in range(limit)}
    for uid, card in cards.items():
        card.write_text(f"chip: classic-1k\nuid: {uid}")
    client = sys.executable, "-c", LIST_UIDS
    assert output_of("run", "--driver", driver, *cards.values(), "--", *client).split() == [*cards]

    refused = tapsim("run", "--driver", driver, "--readers", limit + 1, "--", "true")
    assert refused.returncode == 125
    assert f"at most {limit} readers" in refused.stderr
