import pytest

from tapsim.cli.main import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs tapsim in this process, in `tmp_path`. Gives its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        return main(list(map(str, arguments))), *capsys.readouterr()

    return run
