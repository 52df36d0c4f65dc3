import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
from reading.books import CLAIMS, ONE_ROW, TRANSACTIONS

from bayesreserve.cli import main

TOTALS = {"claims": 2, "open": 1, "paid": 1200, "case_reserves": 5000}
TRIANGLE = "origin,12,24,36\n2018,10,15,16\n2019,20,30,\n2020,40,,\n"


@pytest.fixture
def check(capsys):
    def check(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(["check", *map(str, arguments)])
        return stop.value.code, *capsys.readouterr()

    return check


def test_check_shows_the_mapping_and_the_totals(check, write):
    moves = write(TRANSACTIONS.replace("date", "Posted On"), "moves.csv")
    status, out, err = check(write(CLAIMS), "--transactions", moves)
    assert status == 0
    assert re.search(r"date +Posted On", out)
    assert re.search(r"All +2 +1 +1,200.00 +5,000.00", out)
    assert "Valued at 2020-12-31" in err


def test_choices_are_saved_for_next_time(check, write, tmp_path):
    data = write(
        'Ref,Wann,Reported,Status,"The ""Sum""",Reserve\n'
        "A,1/2/20,1/2/20,Z,1000,0\nB,1/2/20,1/2/20,O,200,5000\n"
    )
    choices = ["--column", "accident_date=Wann", "--column", 'paid=The "Sum"', "--code", "Z=closed"]
    saved = tmp_path / "motor.toml"
    assert check(data)[0] == 2
    _, first, _ = check(data, *choices, "--monthfirst", "--save-settings", saved, "--json")
    _, second, _ = check(data, "--settings", saved, "--json")
    assert first == second
    assert json.loads(second).items() >= (TOTALS | {"valuation": "2020-01-02"}).items()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--column", "paid"], "NAME=HEADER"),
        (["--valuation", "31/12/2020"], "year-month-day"),
        (["--valuation", "2001-01-01"], "later valuation"),
        (["--transactions", "nowhere.csv"], "nowhere.csv cannot be opened"),
        (["--settings", "nowhere.toml"], "nowhere.toml"),
        (["--encoding", "rot13"], "no such encoding"),
        (["--cumulative", "--incremental"], "not both"),
        (["--value", "paid"], "for a triangle"),
    ],
)
def test_a_wrong_call(check, write, arguments, message):
    status, out, err = check(write(ONE_ROW), *arguments)
    assert (status, out) == (2, "")
    assert message in err


@pytest.mark.parametrize("text", [TRIANGLE, "origin,dev,paid\n2019,1,5\n2019,2,7\n2020,1,6\n"])
def test_a_triangle_is_never_guessed(check, write, text):
    status, _, err = check(write(text))
    assert status == 2
    assert "--cumulative or --incremental" in err


def test_a_triangle_is_shown(check, write):
    assert re.search(r"2018 +10.00 +25.00 +41.00", check(write(TRIANGLE), "--incremental")[1])
    assert json.loads(check(write(TRIANGLE), "--cumulative", "--json")[1])["paid"] == 86


def test_a_residue_is_not_printed_as_minus_nil(check, write):
    out = check(write(ONE_ROW.replace("1000,0", "-0.001,0").replace("200,", "0,")))[1]
    assert re.search(r"All +2 +1 +0.00", out)
    assert "-0.00" not in out


def test_where_is_saved_with_the_settings(check, write, tmp_path):
    saved = tmp_path / "one.toml"
    check(write(ONE_ROW), "--where", "claim_id=B", "--save-settings", saved)
    saved.write_text(saved.read_text(), encoding="utf-16")  # as PowerShell would copy it
    assert json.loads(check(write(ONE_ROW), "--settings", saved, "--json")[1])["paid"] == 200


def test_check_imports_nothing_slow(write):
    call = [sys.executable, "-X", "importtime", "-m", "bayesreserve", "check", write(ONE_ROW)]
    imports = subprocess.run(call, capture_output=True, text=True, check=True).stderr
    assert "pandas" in imports
    assert not re.search(r"\| +(pymc|numba|xarray|scipy)$", imports, re.MULTILINE)


def test_the_examples_in_the_manual(check, write, tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "data.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    for name, text in re.findall(r"`([\w-]+\.csv)`:\n\n```csv\n(.*?)```", page, re.DOTALL):
        write(text, name)
    calls = re.findall(r"^bayesreserve check (.*)", page, re.MULTILINE)
    assert len(calls) >= 6
    for call in calls:
        assert json.loads(check(*call.split(), "--json")[1]).items() >= TOTALS.items(), call
