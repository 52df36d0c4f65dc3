"""The README and the guides, run as they are printed, but for fewer draws.

docs/quarter-end.md is fitted in earnest, and its figures are checked. The other pages must only
run, so they share rough fits. tests/reading/test_check.py runs docs/data.md.
"""

import contextlib
import os
import re
import shlex
import shutil
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import nutpie
import pandas as pd
import pytest
from cli.test_run import command

import bayesreserve as br
from bayesreserve import executor, registry
from bayesreserve.inference import laplace
from bayesreserve.inference.model import BayesianModel
from bayesreserve.report import parts, workbook

ROOT = Path(__file__).parents[2]
DRAWS = 1000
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


def walk(page):
    """Run a page's blocks in the current folder. Gives the names that its Python defines."""
    names = {"__name__": __name__}
    for name, skipped, language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if skipped or language == "text":
            continue
        if language == "python":
            exec(text, names)
        elif language == "sh":
            for line in text.replace("\\\n", "").splitlines():
                run_line(line, names)
        else:
            assert name, f"Start the paragraph above this block with its file's name:\n{text}"
            Path(name).write_text(text, encoding="utf-8")
            if text.startswith("format = 1\nkind"):
                br.load_model(name)
    return names


def run_line(line, names):
    line, _, saved_as = line.replace("$DATA", names.get("DATA", "")).partition(" > ")
    first, *words = shlex.split(line, comments=True)
    if first.startswith("DATA="):
        names["DATA"] = first.removeprefix("DATA=")
    elif first == "cd":
        os.chdir(*words)
    else:
        assert first == "bayesreserve", line
        fewer = ["--draws", DRAWS] * (words[0] in ("run", "backtest", "sensitivity"))
        status, printed, log = command(*words, *fewer)
        assert status == 0, log
        if saved_as:
            Path(saved_as).write_text(printed, encoding="utf-8")


@pytest.fixture(scope="module")
def rough_fits():
    return {}


def about_the_mode(rows, group, priors, fixed_sd, draws, rng, start=None):
    """Stands in for the scales' chains, which take most of a regression's time."""
    scales = np.array([prior.law().median() for prior in priors])
    sd = np.append(scales, fixed_sd)[group]
    found = laplace.expand(rows, sd, start)
    covariance = np.linalg.inv(found.information + np.diag(sd**-2.0))
    coefficients = rng.multivariate_normal(found.centre, covariance, draws, method="cholesky")
    scales = scales * rng.lognormal(0, 0.1, (draws, len(scales)))
    return laplace.Approximation(coefficients, scales, 0.0, np.inf, 1.0)


@pytest.fixture
def hurried(rough_fits, monkeypatch):
    """Each model gets one rough posterior for each set of data.

    The pictures, the workbook and the files for resuming are left out. They have their own tests.
    """
    with_posterior, predict = BayesianModel.with_posterior, br.Fit.predict

    def once(model, fit):
        settings = model.model_dump_json(exclude={"name"}, serialize_as_any=True)
        if (key := (settings, fit.condensed.fingerprint)) not in rough_fits:
            short = model.sampler.model_copy(update={"chains": 2, "tune": 40, "draws": 50})
            rough_fits[key] = with_posterior(model.model_copy(update={"sampler": short}), fit)
        own = rough_fits[key]  # such short chains fail the sampler's checks
        findings = tuple(found for found in own.findings if found.severity != "failure")
        return replace(own, model=model, seed=fit.seed, findings=findings)

    def fewer(fit, draws=DRAWS, **options):
        return predict(fit, min(draws, DRAWS), **options)

    monkeypatch.setattr(BayesianModel, "with_posterior", once)
    monkeypatch.setattr(br.Fit, "predict", fewer)
    monkeypatch.setattr(laplace, "approximate", about_the_mode)
    monkeypatch.setattr(parts, "picture", lambda about, _: parts.Picture(about, fault="Skipped"))
    monkeypatch.setattr(nutpie, "sample", partial(nutpie.sample, maxdepth=4))
    monkeypatch.setattr(workbook, "write_workbook", lambda path, *_: path.touch())
    monkeypatch.setattr(executor, "keep_folder", lambda: None)
    monkeypatch.setattr(registry, "_users", dict(registry._users))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("page", GUIDES)
def test_a_guide_runs_as_it_is_printed(page, hurried, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path / GUIDES[page])
    walk(ROOT / f"{page}.md")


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
