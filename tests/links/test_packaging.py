"""tapsim as its users install it, away from the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.hosts import CLASSIC_1K_ATR, TAPSIM
from tests.support import ROOT, h

PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation"]


@pytest.fixture
def source(tmp_path):
    source = tmp_path / "source"
    for name in ("emulator", "cardprofiles"):
        built = shutil.ignore_patterns("*.so", "__pycache__")
        shutil.copytree(ROOT / name, source / name, ignore=built)
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    return source


def installed(folder, requirement, **environment):
    """Runs a new environment's `tapsim`. That borrows our dependencies, but not our tapsim."""
    venv.create(folder, symlinks=True)
    python = folder / "bin/python"
    site = Path(sysconfig.get_path("purelib", vars={"base": folder}))
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    pip = [python, *PIP[1:], "install", *OFFLINE, "--ignore-installed", "--no-compile"]
    subprocess.run([*pip, "--no-cache-dir", requirement], check=True, env=os.environ | environment)

    def tapsim(*arguments):
        command = [folder / "bin/tapsim", *arguments]
        return subprocess.run(command, capture_output=True, text=True, cwd=folder)

    return tapsim


def assert_runs_on(tapsim, driver):
    done = tapsim(
        "run", "classic-1k", "--", "sh", "-c", 'opensc-tool -a; "$@"', "sh", *TAPSIM, "status"
    )
    assert h(CLASSIC_1K_ATR).hex(":") in done.stdout, done.stderr
    assert f"({driver})" in done.stdout


def test_from_a_wheel_built_from_the_sdist(source, tmp_path):
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, source]
    subprocess.run(build, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("tapsim-*-py3-none-linux_*.whl")
    shutil.rmtree(source)
    tapsim = installed(tmp_path / "a folder with spaces", wheel)
    assert_runs_on(tapsim, "native")
    assert str(tmp_path) in tapsim("install").stdout.splitlines()[-1]


def test_from_git_with_no_compiler(source, tmp_path):
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.com"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "--message=Test"]):
        subprocess.run([*git, *step], check=True, capture_output=True)
    tapsim = installed(tmp_path / "venv", f"git+file://{source}", CC="/no/compiler")
    assert_runs_on(tapsim, "vpcd")
    doctor = tapsim("doctor")
    assert doctor.returncode == 0
    assert "sudo apt install gcc" in doctor.stdout
    assert tapsim("run", "--driver=native", "--", "true").returncode == 125
