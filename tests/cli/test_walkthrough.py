"""docs/quarter-end.md as it is printed, but for fewer draws."""

import contextlib
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cli.test_run import command

import bayesreserve as br

PAGE = Path(__file__).parents[2] / "docs" / "quarter-end.md"
# A block that is a file follows a paragraph that starts with its name.
BLOCK = re.compile(
    r"(?:^`([\w.]+)`[^\n]*(?:\n[^\n]+)*\n\n)?^```(\w+)\n((?s:.*?))^```", re.MULTILINE
)


@pytest.fixture(scope="module")
def walked(tmp_path_factory):
    folder, names, data = tmp_path_factory.mktemp("walk"), {}, ""
    with contextlib.chdir(folder):
        for name, language, text in BLOCK.findall(PAGE.read_text(encoding="utf-8")):
            if language == "python":
                exec(text, names)
            elif language != "sh":
                Path(name).write_text(text)
            else:
                for line in text.replace("\\\n", "").splitlines():
                    first, *words = shlex.split(line.replace("$DATA", data))
                    if first.startswith("DATA="):
                        data = first.removeprefix("DATA=")
                        continue
                    status, _, log = command(*words, *["--draws", 1000] * (words[0] == "run"))
                    assert status == 0, log
    return folder, names


def ultimates(folder):
    return pd.read_csv(folder / "ultimates.csv", index_col=0)


def test_the_movement_leads_from_one_quarters_files_to_the_next(walked):
    folder, names = walked
    before, after = (ultimates(folder / own).loc["all"] for own in ("2024Q3", "2024Q4"))
    movement = names["reserves"].movement
    steps, causes = (movement[own].loc["all"] for own in (next(iter(movement)), "Why it moved"))
    assert steps["Opening reserve"] == pytest.approx(before["reserve"])
    assert len(causes) == 6 and causes.iloc[:-1].ne(0).all()
    assert causes.iloc[:-1].sum() + steps["New accidents"] == pytest.approx(
        after["ultimate"] - before["ultimate"]
    )
    rows = pd.read_csv(folder / "extract" / "transactions.csv")
    assert after["paid"] == pytest.approx(rows["paid"].sum())
    assert names["extra_cost"] > 0


def test_the_judgements_are_in_the_reserve_and_on_the_record(walked):
    folder, _ = walked
    for quarter, amount in (("2024Q3", 400_000), ("2024Q4", 120_000)):
        claims = pd.read_csv(folder / quarter / "claims.csv", index_col=0)
        assert claims.at[2080, "mean"] == pytest.approx(amount)
    page = (folder / "2024Q4" / "report.html").read_text(encoding="utf-8")
    for text in ("Override of claim 2080", "Costs and a final payment remain", "Kittel"):
        assert text in page
    assert "could not be drawn" not in page
    selected = br.load(folder / "2024Q4-selected" / "result.nc").reserves
    effects = selected.tables["Judgements"].set_index("judgement")["effect"]
    assert effects["Override of claim 2080"] == pytest.approx(120_000 - 77_000)
    assert effects["Exclusion of claim 2080"] < 0 and len(effects) == 10


def test_the_month_end_has_septembers_parameters_and_octobers_claims(walked):
    folder, _ = walked
    september, october = (br.load(folder / own / "result.nc") for own in ("2024Q3", "2024-10"))
    assert october.idata["posterior"].equals(september.idata["posterior"])
    rows = pd.read_csv(folder / "extract" / "transactions.csv").query("date <= '2024-10-31'")
    np.testing.assert_allclose(ultimates(folder / "2024-10").at["all", "paid"], rows["paid"].sum())
    about = pd.read_excel(
        folder / "2024-10" / "tables.xlsx", header=2, index_col=0, engine="calamine"
    )
    assert about.loc["Data fingerprint"].item() != september.condensed.fingerprint
