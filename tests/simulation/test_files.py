"""The files read back and reconcile, and nothing else in their folder is harmed."""

import json
import shlex
from pathlib import Path

import pandas as pd
import pytest

from bayesreserve import read_portfolio
from bayesreserve.cli import main
from bayesreserve.errors import InputError
from bayesreserve.simulation import files, simulate

DATA = Path(__file__).parents[2] / "data"
LAYOUTS = ["transactions", "claims", "snapshots"]


def read(folder, layout, valuation):
    return read_portfolio(
        folder / ("snapshots.csv" if layout == "snapshots" else "claims.csv"),
        transactions=folder / "transactions.csv" if layout == "transactions" else None,
        exposure=folder / "exposure.csv",
    ).as_of(valuation)


def contents(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def run(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(["simulate", *map(str, arguments)])
    return stop.value.code


@pytest.fixture(scope="module")
def book():
    return simulate(1_000, years=4, valuation="2023-09-30")


@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_extract_is_the_complete_portfolio_as_it_stood(book, layout, tmp_path):
    book.write(tmp_path, layout)
    whole = read_portfolio(
        tmp_path / "complete/claims.csv", transactions=tmp_path / "complete/transactions.csv"
    )
    known = read(tmp_path, layout, book.valuation)
    assert known.layout == layout
    assert known.covariates == ["claim_type", "region", "lawyer", "driver_age"]
    pd.testing.assert_frame_equal(known.balances, whole.as_of(book.valuation).balances)
    outcome = pd.read_csv(tmp_path / "outcome.csv", index_col="origin").loc["all", "total"]
    later = whole.balances["paid"].sum() - known.balances["paid"].sum()
    assert later == pytest.approx(outcome, abs=0.005)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_extract_holds_no_later_date(book, layout):
    for table in book.known(layout).values():
        assert table.select_dtypes("datetime").max().max() <= book.valuation


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_examples_reconcile(layout):
    rows = pd.read_csv(DATA / "transactions/transactions.csv")
    last = rows.groupby("claim_id").last()
    known = read(DATA / layout, layout, "2024-12-31")
    balances = known.balances
    assert len(balances) == len(last) > 300
    assert balances["open"].sum() == (last["status"] == "open").sum()
    assert balances["paid"].sum() == pytest.approx(rows["paid"].sum(), abs=0.005)
    incurred = balances["paid"].sum() + balances["case_reserve"].sum()
    assert incurred == pytest.approx(last["incurred"].sum(), abs=0.005)
    assert len(known.exposure) == 72


def test_an_earlier_simulation_is_replaced_whole(book, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    book.write(tmp_path)
    book.write(tmp_path, "snapshots")
    assert {path.name for path in tmp_path.iterdir()} == {
        *("snapshots.csv", "exposure.csv", "outcome.csv", "simulation.json"),
        *("complete", "notes.txt"),
    }


def test_the_record_repeats_the_simulation(book, tmp_path):
    book.write(tmp_path / "first", "claims")
    settings = json.loads((tmp_path / "first/simulation.json").read_text())["settings"]
    layout = settings.pop("layout")
    simulate(**settings).write(tmp_path / "second", layout)
    assert contents(tmp_path / "first") == contents(tmp_path / "second")


@pytest.mark.parametrize("earlier", [False, True])
@pytest.mark.parametrize("name", ["claims.csv", "complete/claims.csv", "simulation.json"])
def test_a_users_file_is_never_overwritten(book, tmp_path, name, earlier):
    if earlier:
        book.write(tmp_path)
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(InputError, match="did not write"):
        book.write(tmp_path)
    assert contents(tmp_path) == before


def test_a_full_disk_leaves_the_earlier_simulation_whole(book, tmp_path, monkeypatch):
    def full(table, path):
        path.write_text("half")
        raise OSError("No space left on device")

    book.write(tmp_path)
    before = contents(tmp_path)
    monkeypatch.setattr(files, "_write_csv", full)
    with pytest.raises(InputError, match="No space left"):
        book.write(tmp_path, "claims")
    assert contents(tmp_path) == before


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_command_suggests_a_line_whose_files_can_be_read(layout, tmp_path, capsys):
    assert run("--claims", 200, "--layout", layout, "--out", tmp_path / "my book") == 0
    printed = capsys.readouterr().out
    assert f"{simulate(200).outcome().loc['all', 'total']:,.0f}" in printed
    _, command, *arguments = shlex.split(printed.splitlines()[-1])
    assert command == "run"
    with pytest.raises(SystemExit) as stop:
        main(["check", *arguments])
    assert stop.value.code == 0


@pytest.mark.parametrize(
    "arguments",
    [
        ["--claims", 10**10],
        ["--claims", 4_000_000, "--layout", "snapshots"],
        ["--layout", "triangle"],
        ["--valuation", "yesterday"],
        ["--out", Path(__file__) / "below a file"],
    ],
)
def test_the_command_refuses_a_wrong_call(arguments, tmp_path):
    assert run("--out", tmp_path / "out", *arguments) == 2
    assert not (tmp_path / "out").exists()
