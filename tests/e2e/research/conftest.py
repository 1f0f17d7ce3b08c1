import json

import pytest

from qpd.cli.app import run


class Command:
    def __init__(self, capsys):
        self._capsys = capsys

    def _run(self, code, words):
        self._capsys.readouterr()
        returned = run(words.split())
        captured = self._capsys.readouterr()
        assert returned == code, captured.err
        return captured

    def text(self, words):
        return self._run(0, words).out

    def json(self, words):
        return json.loads(self.text(f"{words} --json"))

    def error(self, words, code=2):
        captured = self._run(code, words)
        assert captured.out == ""
        return captured.err


@pytest.fixture
def qpd(capsys, tmp_path, monkeypatch):
    """The command line, run in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return Command(capsys)
