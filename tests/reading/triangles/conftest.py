import pytest

import bayesreserve as br
from bayesreserve.cli import main


@pytest.fixture
def check(capsys):
    """What `bayesreserve check` prints, where it succeeds."""

    def check(*arguments):
        with pytest.raises(SystemExit, match="0"):
            main(["check", *arguments])
        return capsys.readouterr().out

    return check


@pytest.fixture
def saved(tmp_path):
    def saved(text, name="t.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return str(tmp_path / name)

    return saved


@pytest.fixture
def read(saved):
    """Read this text as a triangle. A bar also ends a line."""

    def read(text, cumulative=True, **options):
        path = saved(text.replace("|", "\n").rstrip("\n") + "\n")
        return br.read_triangle(path, cumulative=cumulative, **options)

    return read
