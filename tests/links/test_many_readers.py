import pytest

from tests.hosts import Host, serving, tapsim
from tests.support import h


@pytest.mark.parametrize(("driver", "limit"), [("native", 16), ("vpcd", 8)])
def test_each_reader_up_to_the_limit_has_its_own_card(pytestconfig, tmp_path, driver, limit):
    cards = [tmp_path / f"{number}.yaml" for number in range(limit)]
    for number, card in enumerate(cards):
        card.write_text(f"chip: classic-1k\nuid: 010203{number:02X}")
    with serving(pytestconfig, "--private", "--driver", driver, *cards) as daemon, Host() as host:
        names = host.readers()
        assert names == [reader["name"] for reader in daemon.client.ask("status")["readers"]]
        for number, name in enumerate(names):
            host.name = name
            assert host.connect().transmit(h("FFCA000000")) == h(f"010203{number:02X} 9000")

    refused = tapsim("run", "--driver", driver, "--readers", limit + 1, "--", "true")
    assert refused.returncode == 125
    assert f"at most {limit} readers" in refused.stderr
