"""The README and the guides, run as they are printed, but for fewer draws.

docs/quarter-end.md is fitted in earnest, and its figures are checked. The other pages must only
run, so they share short fits. tests/reading/test_check.py runs docs/data.md.
"""

import contextlib
import os
import re
import shlex
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cli.test_run import command
from matplotlib.figure import Figure

import bayesreserve as br
from bayesreserve import registry
from bayesreserve.inference.model import BayesianModel
from bayesreserve.inference.sampler import Sampler

ROOT = Path(__file__).parents[2]
FROM_ROOT = ["README", "docs/first-reserve", "docs/loss-run", "docs/simulate", "docs/triangles"]
FROM_EXAMPLE = "backtest booking checking components expenses models results review sensitivity"
GUIDES = dict.fromkeys(FROM_ROOT, ".") | {
    f"docs/{name}": "data/transactions" for name in (*FROM_EXAMPLE.split(), "workers")
}
# A block that is a file follows a paragraph that starts with its name.
BLOCK = re.compile(
    r"(?:^`([\w.]+)`[^\n]*(?:\n[^\n]+)*\n\n)?(^<!-- not run: .* -->\n)?^```(\w+)\n((?s:.*?))^```",
    re.MULTILINE,
)


def walk(page, statuses=(0,)):
    """Run a page's blocks in the current folder. Gives the names that its Python defines."""
    names = {"__name__": __name__}
    for name, skipped, language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if skipped or language == "text":
            continue
        if language == "python":
            exec(text, names)
        elif language == "sh":
            for line in text.replace("\\\n", "").splitlines():
                run_line(line, names, statuses)
        else:
            assert name, f"Start the paragraph above this block with its file's name:\n{text}"
            Path(name).write_text(text, encoding="utf-8")
            if text.startswith("format = 1\nkind"):
                br.load_model(name)
    return names


def run_line(line, names, statuses):
    line, _, saved_as = line.replace("$DATA", names.get("DATA", "")).partition(" > ")
    first, *words = shlex.split(line, comments=True)
    if first.startswith("DATA="):
        names["DATA"] = first.removeprefix("DATA=")
    elif first == "cd":
        os.chdir(*words)
    else:
        assert first == "bayesreserve", line
        fewer = ["--draws", 1000] * (words[0] in ("run", "backtest", "sensitivity"))
        status, printed, log = command(*words, *fewer)
        assert status in statuses, log
        if saved_as:
            Path(saved_as).write_text(printed, encoding="utf-8")


@pytest.fixture(scope="module")
def short_fits():
    return {}


@pytest.fixture
def hurried(short_fits, monkeypatch):
    """Each model is sampled once for each set of data, briefly, and no figure is rendered."""
    sample, with_posterior = Sampler.sample, BayesianModel.with_posterior

    def briefly(sampler, compiled, seed):
        short = sampler.model_copy(update={"chains": 2, "tune": 60, "draws": 25})
        return (
            sample(short, compiled, seed)
            .isel(chain=np.arange(sampler.chains) % 2, draw=np.arange(sampler.draws) % 25)
            .map_over_datasets(renumbered)
        )

    def renumbered(group):
        axes = {"chain", "draw"} & set(group.dims)
        return group.assign_coords({axis: np.arange(group.sizes[axis]) for axis in axes})

    def once(model, fit):
        settings = model.model_dump_json(exclude={"name"}, serialize_as_any=True)
        if (key := (settings, fit.condensed.fingerprint)) not in short_fits:
            short_fits[key] = with_posterior(model, fit)
        return replace(short_fits[key], model=model, seed=fit.seed)

    monkeypatch.setattr(Sampler, "sample", briefly)
    monkeypatch.setattr(BayesianModel, "with_posterior", once)
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: None)
    monkeypatch.setattr(registry, "_users", dict(registry._users))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("page", GUIDES)
def test_a_guide_runs_as_it_is_printed(page, hurried, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path / GUIDES[page])
    walk(ROOT / f"{page}.md", statuses=(0, 3))  # such short chains fail the sampler's checks


@pytest.fixture(scope="module")
def walked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("walk")
    with contextlib.chdir(folder):
        return folder, walk(ROOT / "docs" / "quarter-end.md")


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
