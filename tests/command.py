import pytest

from app.cli import main


class Command:
    """`nodecast`, run in this process."""

    def __init__(self, monkeypatch, capsys):
        self.monkeypatch, self.capsys = monkeypatch, capsys

    def run(self, arguments):
        self.monkeypatch.setattr("sys.argv", ["nodecast", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *self.capsys.readouterr()

    def __call__(self, *arguments):
        status, output, errors = self.run(arguments)
        assert not status, errors
        return output

    def fails(self, *arguments):
        status, _, errors = self.run(arguments)
        assert (bool(status), errors.count("\n")) == (True, 1), errors
        return errors
