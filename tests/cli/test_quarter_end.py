"""The command from one quarter to the next, its files, and what becomes of them in a crash."""

import os
import re
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import h5netcdf
import numpy as np
import pandas as pd
import pytest
from cli.test_run import command

import bayesreserve as br
from bayesreserve.report import files, page, workbook

DATA = Path(__file__).parents[2] / "data" / "transactions"
RUN = ("run", DATA / "claims.csv", "--transactions", DATA / "transactions.csv", "--model", "mack")
TERMS = """
discount = "curve.csv"
confidence = "90%"

[[quota_shares]]
share = "20%"
"""


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.fixture(scope="module")
def quarters(tmp_path_factory):
    folder = tmp_path_factory.mktemp("quarters")
    (folder / "terms.toml").write_text(TERMS)
    (folder / "curve.csv").write_text("term,rate\n1,3%\n30,3%\n")
    words = *RUN, "--set", "development=quarter", "--draws", 1000
    assert command(*words, "--valuation", "2024-09-30", "--out", folder / "q3")[0] == 0
    status, table, log = command(
        *words,
        *("--valuation", "2024-12-31", "--out", folder / "q4", "--previous", folder / "q3"),
        *("--terms", folder / "terms.toml", "--confidence", "80%", "--booked", "1m", "--one-year"),
    )
    assert status == 0, log
    return folder, table


def test_the_files_the_terminal_and_the_page_agree(quarters):
    folder, table = quarters
    draws = pd.read_csv(folder / "q4" / "draws.csv")
    np.testing.assert_allclose(draws["net"], 0.8 * draws["total"])
    np.testing.assert_allclose(draws["ceded"] + draws["net"], draws["total"])
    assert 0.85 < draws["discounted"].mean() / draws["total"].mean() < 1
    adjustment = draws["net_discounted"].quantile(0.8) - draws["net_discounted"].mean()
    sheets = pd.read_excel(
        folder / "q4" / "tables.xlsx", None, header=2, index_col=0, engine="calamine"
    )
    assert sheets["Margins"].at["Risk adjustment 80%", "Net, discounted"] == pytest.approx(
        adjustment
    )
    opening = pd.read_csv(folder / "q3" / "summary.csv")["mean"].iloc[-1]
    assert sheets["Movement since 2024-09-30"].at["all", "Opening reserve"] == pytest.approx(
        opening
    )
    report = (folder / "q4" / "report.html").read_text(encoding="utf-8")
    for text in (f"{adjustment:,.0f}", f"{opening:,.0f}", "One-year view", "curve.csv"):
        assert text in table and text in report


def test_the_saved_result_makes_the_same_page_without_the_curve(quarters):
    folder, _ = quarters
    (folder / "curve.csv").unlink()
    fit = br.load(folder / "q4" / "result.nc")
    assert page.render(fit, fit.reserves) == (folder / "q4" / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--discount", 3], "Write 3% or 300%"),
        (["--discount", "curve.cvs"], "neither a rate"),
        (["--layer", "750000xs250000"], "cannot price a layer"),
        (["--inflation", "3%"], "count it twice"),
        (["--index", "prices.csv"], "needs its future growth"),
        (["--correlation", 0.5], "add --by"),
        (["--by", "nothing"], "no covariate 'nothing'"),
        (["--terms", "none.toml"], "cannot be read"),
        (["--previous", "none.nc"], "no file none.nc"),
    ],
)
def test_a_wrong_call_exits_with_2(tmp_path, options, message):
    status, _, log = command(*RUN, *options, "--out", tmp_path)
    assert status == 2 and message in log


def test_a_layer_that_one_loss_run_cannot_support_is_refused_before_the_fit(tmp_path):
    listing = Path(__file__).parents[2] / "data" / "claims" / "claims.csv"
    status, _, log = command("run", listing, "--layer", "400000xs100000", "--out", tmp_path)
    assert status == 2 and "use antonio-plat" in log and "Sampling" not in log


def test_last_quarter_and_a_users_workbook_are_never_overwritten(quarters, tmp_path):
    earlier = quarters[0] / "q3"
    assert "would overwrite" in command(*RUN, "--previous", earlier, "--out", earlier)[2]
    pd.DataFrame({"mine": [1]}).to_excel(tmp_path / "tables.xlsx", engine="xlsxwriter")
    assert "is not an earlier result" in command(*RUN, "--out", tmp_path)[2]


def test_a_users_text_is_never_a_formula(tmp_path):
    texts = ["=1+1", "+A1", "-2", "@SUM(A1)", "{=A1}", "http://a.example", "<r><t>a</t></r>", "007"]
    table = pd.DataFrame({"=head": texts, "mean": -1.5}, pd.Index(texts, name="claim_id"))
    titles = ["=A1: a title that runs far beyond the limit", "=A1: a title that runs far beyond it"]
    workbook.write_tables(tmp_path / "a.xlsx", dict.fromkeys(titles, table))
    with zipfile.ZipFile(tmp_path / "a.xlsx") as archive:
        assert not re.search(b"<f[ >]|<hyperlink", archive.read("xl/worksheets/sheet1.xml"))
    sheets = pd.read_excel(tmp_path / "a.xlsx", None, header=2, dtype=object, engine="calamine")
    assert len(sheets) == 2
    for sheet in sheets.values():
        assert sheet["=head"].tolist() == sheet["Claim id"].tolist() == texts
        assert (sheet["Mean"] == -1.5).all()

    files.write_csv(table[:4].assign(other=[" =1", "a;=1", "a-1", "\t=1"]), tmp_path / "a.csv")
    written = pd.read_csv(tmp_path / "a.csv")
    assert written["'=head"].tolist() == [f"'{text}" for text in texts[:4]]
    assert written["other"].tolist() == ["' =1", "a;'=1", "a-1", "'\t'=1"]
    assert (written["mean"] == -1.5).all()


KILLED = """
import os, pathlib, signal, sys
from bayesreserve.cli import main

target, replace = sys.argv[1], pathlib.Path.replace

def dying(source, to):
    if pathlib.Path(to).match(target):
        os.kill(os.getpid(), signal.SIGKILL)
    return replace(source, to)

pathlib.Path.replace = dying
main(sys.argv[2:])
"""


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
@pytest.mark.parametrize("moment", [".draft-*/result.nc", "out/result.nc"])
def test_a_run_that_is_killed_leaves_the_earlier_result(quarters, tmp_path, moment):
    """Killed while it writes, nothing is touched. Killed between two renames, they are undone."""
    out, before = tmp_path / "out", contents(quarters[0] / "q3")
    out.mkdir()
    for name, content in before.items():
        (out / name).write_bytes(content)
    words = [sys.executable, "-c", KILLED, moment, *RUN, "--draws", 50, "--out", out]
    assert subprocess.run([*map(str, words)], capture_output=True).returncode == -signal.SIGKILL
    if moment == "out/result.nc":
        assert contents(out) != before
        files.check_folder(out)
    assert contents(out) == before


def test_a_truncated_or_newer_file_is_refused_by_name(quarters, tmp_path):
    whole = (quarters[0] / "q3" / "result.nc").read_bytes()
    for size in (0, 100, len(whole) // 2, len(whole) - 1):
        (tmp_path / "cut.nc").write_bytes(whole[:size])
        with pytest.raises(br.InputError, match=r"cut\.nc is cut short"):
            br.load(tmp_path / "cut.nc")
    for name, value, message in [
        ("bayesreserve_format", 2, "has format 2"),
        ("model", "{", "is damaged"),
    ]:
        (tmp_path / "other.nc").write_bytes(whole)
        with h5netcdf.File(tmp_path / "other.nc", "a") as file:
            file.attrs[name] = value
        with pytest.raises(br.InputError, match=rf"other\.nc {message}"):
            br.load(tmp_path / "other.nc")
