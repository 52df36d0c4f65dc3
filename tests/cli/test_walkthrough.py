"""Every block of the README and the manual, and every docstring's example, run as it is printed.

They share rough fits and take few draws, since other tests judge the samplers. The figures of
docs/quarter-end.md are checked too.
"""

import contextlib
import doctest
import shutil
import sqlite3
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import nutpie
import pandas as pd
import pytest
from cli.pages import DRAWS, ROOT, blocks, walk

import bayesreserve as br
from bayesreserve import components, executor, registry
from bayesreserve.inference import laplace
from bayesreserve.inference.model import BayesianModel
from bayesreserve.report import parts, workbook
from bayesreserve.report.parts import picture
from bayesreserve.report.workbook import write_workbook
from bayesreserve.runoff import driver

QUARTER_END = ROOT / "docs" / "quarter-end.md"
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))]
PUBLIC = [getattr(home, name) for home in (br, components) for name in home.__all__]

pytestmark = pytest.mark.filterwarnings("ignore")


def about_the_mode(rows, group, priors, fixed_sd, draws, rng, start=None):
    """Stands in for the scales' chains, which take most of a regression's time."""
    scales = np.array([prior.law().median() for prior in priors])
    sd = np.append(scales, fixed_sd)[group]
    found = laplace.expand(rows, sd, start)
    covariance = np.linalg.inv(found.information + np.diag(sd**-2.0))
    coefficients = rng.multivariate_normal(found.centre, covariance, draws, method="cholesky")
    scales = scales * rng.lognormal(0, 0.1, (draws, len(scales)))
    return laplace.Approximation(coefficients, scales, 0.0, np.inf, 1.0)


@pytest.fixture(scope="module", autouse=True)
def hurried():
    """Each model gets one rough posterior for each set of data.

    The pictures, the workbook and the files for resuming are left out. They have their own tests.
    """
    with_posterior, prior_reserves = BayesianModel.with_posterior, BayesianModel.prior_reserves
    condense, condensed, fits = br.ClaimModel.condense, {}, {}

    def settings(model):
        return model.model_dump_json(exclude={"name", "description"}, serialize_as_any=True)

    def condense_once(model, data):
        if (key := (settings(model), data.fingerprint, data.layout)) not in condensed:
            condensed[key] = condense(model, data)
        return condensed[key]

    def once(model, fit):
        if (key := (settings(model), fit.condensed.fingerprint)) not in fits:
            short = model.sampler.model_copy(update={"chains": 2, "tune": 40, "draws": 50})
            fits[key] = with_posterior(model.model_copy(update={"sampler": short}), fit)
        own = fits[key]  # such short chains fail the sampler's checks
        findings = tuple(found for found in own.findings if found.severity != "failure")
        return replace(own, model=model, seed=fit.seed, findings=findings)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(BayesianModel, "with_posterior", once)
        patch.setattr(BayesianModel, "prior_reserves", lambda *own: prior_reserves(*own, 20))
        patch.setattr(br.ClaimModel, "condense", condense_once)
        patch.setattr(driver, "OWN_MEAN_DRAWS", 50)
        patch.setattr(laplace, "approximate", about_the_mode)
        patch.setattr(parts, "picture", lambda about, _: parts.Picture(about, fault="Skipped"))
        patch.setattr(nutpie, "sample", partial(nutpie.sample, maxdepth=4))
        patch.setattr(workbook, "write_workbook", lambda path, *_: workbook.write_tables(path, {}))
        patch.setattr(executor, "keep_folder", lambda: None)
        yield


@pytest.fixture
def example(tmp_path, monkeypatch):
    """Start in a copy of `data/transactions`, which also gets a database, and take few draws."""
    predict = br.Fit.predict

    def fewer(fit, draws=DRAWS, **options):
        is_one_year = getattr(options.get("terms"), "one_year", False)
        return predict(fit, min(draws, DRAWS if is_one_year else 200), **options)

    monkeypatch.setattr(br.Fit, "predict", fewer)
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path / "data" / "transactions")
    monkeypatch.setattr(registry, "_users", dict(registry._users))
    with contextlib.closing(sqlite3.connect("claims.db")) as database:
        for table, name in (("claims", "claims.csv"), ("payments", "transactions.csv")):
            pd.read_csv(name).to_sql(table, database, index=False)


@pytest.mark.parametrize("page", [p for p in PAGES if p != QUARTER_END], ids=lambda p: p.stem)
def test_a_page_runs_as_it_is_printed(page, example, tmp_path, monkeypatch):
    if any("data/" in text for *_, text in blocks(page)):
        monkeypatch.chdir(tmp_path)
    walk(page)


@pytest.mark.parametrize(
    ("block", "message"),
    [
        ("```r\nlibrary(ChainLadder)\n```", "Nothing runs"),
        ("```\nbayesreserve demo\n```", "Nothing runs"),
        ("```text\n$ bayesreserve demo\n```", "Nothing runs"),
        ("- A step:\n\n  ```sh\n  bayesreserve demo\n  ```", "Nothing runs"),
        ("    bayesreserve demo", "Nothing runs"),
        ("```csv\nno,name\n```", "Nothing runs"),
        ("```sh\nconda install pymc\n```", "Neither this test nor"),
        ('```sh\npip install ".[benchmark]"\n```', "benchmark"),
        ("```sh\npython benchmarks/meyers.py --quick\n```", "--quick"),
        ("```sh\nbayesreserve models no-such-model\n```", "There is no model"),
        ('```toml\ndiscounts = "3%"\n```', "no model, terms"),
    ],
)
def test_a_block_that_is_wrong_or_is_not_run_fails(block, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("page.md").write_text(f"# A page\n\n{block}\n")
    with pytest.raises((AssertionError, pytest.fail.Exception), match=message):
        walk(Path("page.md"))


@pytest.fixture(scope="module")
def portfolio():
    files = (ROOT / "data" / "transactions" / f"{name}.csv" for name in ("claims", "transactions"))
    return br.read_portfolio(*files, valuation="2024-12-31")


@pytest.mark.parametrize("public", [*filter(callable, PUBLIC)], ids=lambda own: own.__name__)
def test_a_public_name_has_an_example_that_runs(public, portfolio, example):
    names = {"br": br, "portfolio": portfolio, public.__name__: public}
    runner = doctest.DocTestRunner()
    for found in doctest.DocTestFinder().find(public, globs=names):
        runner.run(found)
    assert runner.tries and not runner.failures


@pytest.fixture(scope="module")
def walked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("walk")
    with contextlib.chdir(folder):
        return folder, walk(QUARTER_END)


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
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(parts, "picture", picture)
        br.write_report(br.load(folder / "2024Q4" / "result.nc"), folder / "report.html")
    page = (folder / "report.html").read_text(encoding="utf-8")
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
    write_workbook(folder / "tables.xlsx", october, october.reserves)
    about = pd.read_excel(folder / "tables.xlsx", header=2, index_col=0, engine="calamine")
    assert about.loc["Data fingerprint"].item() != september.condensed.fingerprint
