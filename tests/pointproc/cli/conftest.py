import shlex

import pytest

from pointproc.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def command(words, *more):
        try:
            status = main([*shlex.split(words), *more])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return command
