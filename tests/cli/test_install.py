import os
import pwd
import stat

import pytest

from tapsim.cli import install
from tapsim.cli.main import main
from tapsim.links.drivers import Native

CONF, UNIT = "etc/reader.conf.d/tapsim", "etc/systemd/system/tapsim.service"
LIBRARY = "usr/local/lib/tapsim/libifdtapsim.so"


@pytest.fixture
def tapsim_install(tmp_path, monkeypatch):
    monkeypatch.delenv("SUDO_USER", raising=False)
    return lambda *arguments: main(["install", "--root", str(tmp_path / "root"), *arguments])


def files_in(tmp_path):
    root = tmp_path / "root"
    return {str(path.relative_to(root)): path for path in root.rglob("*") if path.is_file()}


def test_it_prints_then_writes_then_removes(tapsim_install, tmp_path, capsys):
    arguments = "ntag215", "--readers=2", "--model=acr122u"
    assert tapsim_install(*arguments) == 0
    printed = capsys.readouterr().out
    assert files_in(tmp_path) == {}

    assert tapsim_install(*arguments, "--write") == tapsim_install(*arguments, "--write") == 0
    files = files_in(tmp_path)
    assert set(files) == {CONF, UNIT, LIBRARY}
    assert {stat.S_IMODE(path.stat().st_mode) for path in files.values()} == {0o644}
    assert files[LIBRARY].read_bytes() == Native().library().read_bytes()
    assert files[CONF].read_text() in printed
    assert files[CONF].read_text().count('FRIENDLYNAME "ACS ACR122') == 2
    assert files[UNIT].read_text() in printed
    assert f"\nUser={os.getuid()}\n" in printed

    assert tapsim_install("--remove") == tapsim_install("--remove") == 0
    assert files_in(tmp_path) == {}


@pytest.mark.parametrize(("group", "mode"), [(None, "0700"), (123, "0710")])
def test_only_pcscd_is_let_in(tapsim_install, monkeypatch, capsys, group, mode):
    monkeypatch.setattr(install, "pcscd_group", lambda: group)
    assert tapsim_install("--user=nobody") == 0
    printed = capsys.readouterr().out
    assert f"\nGroup={group or pwd.getpwnam('nobody').pw_gid}\n" in printed
    assert f"\nRuntimeDirectoryMode={mode}\n" in printed


def test_a_users_text_stays_text_in_the_unit(tapsim_install, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / 'a "b"\n%h $X.yaml').write_text("chip: ntag215")
    assert tapsim_install('a "b"\n%h $X.yaml') == 0
    assert f' "{tmp_path}/a \\x22b\\x22\\x0a%%h $$X.yaml"\nUser=' in capsys.readouterr().out


@pytest.mark.parametrize("action", ["--write", "--remove"])
def test_another_programs_file_is_left_alone(tapsim_install, tmp_path, capsys, action):
    (unit := tmp_path / "root" / UNIT).parent.mkdir(parents=True)
    unit.write_text("mine")
    assert tapsim_install(action) == 2
    assert "did not write this file" in capsys.readouterr().err
    assert (set(files_in(tmp_path)), unit.read_text()) == ({UNIT}, "mine")


@pytest.mark.parametrize("mistake", ["--readers=17", "--name=a\nb", "--user=no one", "ntag999"])
def test_a_mistake_writes_nothing(tapsim_install, tmp_path, mistake):
    assert tapsim_install("--write", mistake) == 2
    assert files_in(tmp_path) == {}
