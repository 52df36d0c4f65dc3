import base64
import html
import re
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from report.results import bare, fit_of, individual

import bayesreserve as br
from bayesreserve.findings import Finding
from bayesreserve.plotting import plots
from bayesreserve.report.page import render

SCRIPT = "<script>alert(1)</script>"
ODD_IDS = ["<script>x()</script>", r"$\nonsense{$", "請求\x00 7"]


def page_of(reserves, **changes):
    return render(fit_of(reserves, **changes), reserves)


def words(page, section):
    """The text of the element with that id."""
    markup = re.search(rf'<(\w+) id="{section}".*?</\1>', page, re.DOTALL)[0]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", markup)).split())


def plotted_text(page):
    images = re.findall(r'src="data:image/svg\+xml;base64,([^"]*)"', page)
    trees = (ElementTree.fromstring(base64.b64decode(image)) for image in images)
    return {text for tree in trees for text in tree.itertext()}


@pytest.fixture(scope="module")
def page():
    return page_of(individual(), tables={"Sampler": pd.DataFrame({"r_hat": [1.0021]}, ["mu"])})


@pytest.fixture(scope="module")
def odd_page():
    table = pd.DataFrame({SCRIPT: [SCRIPT]}, pd.Index([SCRIPT], name=SCRIPT))
    reserves = individual(
        claim_ids=ODD_IDS,
        origins=["$a$", "$^$", "<b>"],
        tables={SCRIPT: table},
        findings=(Finding(SCRIPT, "warning", SCRIPT),),
    )
    return page_of(reserves, name=SCRIPT)


def test_the_page_opens_with_the_answer(page):
    answer = words(page, "answer")
    assert answer.startswith("Mean reserve 39,600 75% point 49,500 99.5% point 59,202")
    assert "between 21,780 and 57,420" in answer
    assert "36,000 is for reported claims" in answer
    assert "10% below the paid chain ladder" in answer
    assert "outside" not in answer
    assert "extreme" not in answer


def test_every_section_has_its_figures(page):
    assert "All 170,000 30,000 36,000 3,600 39,600" in words(page, "origins")
    assert "Dec 2025 26,400" in words(page, "cashflows")
    assert "All 15.0 12.0 18.0" in words(page, "counts")
    assert "All 170,000 30,000 200,000 39,600 209,600 9,600 6,000 3,600" in words(page, "ultimates")
    assert "C 2024 1,500 2,700 3,000" in words(page, "claims")
    assert "R-hat mu 1.002" in words(page, "model")
    assert "Process: chance in the future payments 198 0%" in words(page, "split")
    for needed in ("Seed 4321", "Draws 201", "f00d" * 16, "window.years = 7", "pymc"):
        assert needed in words(page, "repeat")
    assert page.count("<img") == 5


def test_the_contents_list_every_section_and_the_statisticians_are_folded(page):
    listed = re.findall(r'href="#(\w+)"', re.search("<nav.*</nav>", page, re.DOTALL)[0])
    assert listed == re.findall(r'<section id="(\w+)"', page)[1:]
    assert listed[0] == "ultimates"
    last = page[page.index('<h2 class="part">') :]
    assert last.count("<section") == last.count('<details class="fold">') == 2


def test_the_first_screen_gives_the_fitted_inflation():
    rates = np.array([0.02, 0.06, 0.05])
    columns = {"mean": rates, "5%": rates - 0.01, "95%": rates + 0.02}
    table = pd.DataFrame(columns | {"projected": [False, False, True]}, [2023, 2024, 2025])
    page = page_of(individual(), tables={"Inflation": table})
    assert "averages 4.0% a year over the last 2 years" in words(page, "answer")
    assert "projected at 5.0% (90% between 4.0% and 7.0%)" in words(page, "answer")
    assert "2025 5.0% 4.0% 7.0% projected" in words(page, "inflation")
    assert "could not be drawn" not in page


def test_a_large_claim_has_its_reason():
    factors = {"typical": 100.0, "by_case_estimate": [1, 1, 40], "by_age": [1.1, 2, 0.5]}
    claims = individual().claims.assign(**factors, case_reserve=[9000, 1800, 10])
    text = words(page_of(individual(claims=claims)), "claims").replace("\u00d7", "x")
    assert "Reason A 2024 500 9,000 1,000 550 1,450 Like a typical open claim. C" in text
    assert "Estimate nearly used up. x40 for its size and case estimate; x0.5 for its age." in text


def test_an_outlying_link_ratio_is_coloured():
    """The first ratios are 2, 2 and 3, and the incurred is twice the paid."""
    paid = {"12": [10, 10, 10, 10], "24": [20, 20, 30, None], "36": [22, 23, None, None]}
    wide = pd.DataFrame(paid, pd.Index([2021, 2022, 2023, 2024], name="origin"))
    cells = wide.stack().dropna().rename("paid").rename_axis(["origin", "age"]).reset_index()
    triangle = br.read_triangle(cells.assign(incurred=2 * cells["paid"]), cumulative=True)
    fit = br.load_model("mack").fit(triangle)
    reserves = fit.predict(50)
    page = render(fit, reserves)
    assert re.findall(r'class="figure heat(-?\d)">([\d.]+)', page) == [("3", "3.000")] * 2
    ladder = 2 * (22 + 23 + (30 + 10 * 7 / 3) * 45 / 40) - 85
    assert f"Incurred chain ladder {ladder:.1f}" in words(page, "answer")
    assert "3.000" in [text.get_text() for text in br.plots.link_ratios(reserves).axes[0].texts]


def test_a_chain_ladder_outside_the_interval_is_pointed_out():
    reserves = individual(position=individual().position / 4)
    assert "260% above the paid chain ladder, which lies outside" in words(
        page_of(reserves), "answer"
    )


@pytest.mark.parametrize(
    ("severities", "headline"),
    [
        (["note"], "No check raised a warning"),
        (["note", "warning", "warning"], "Read 2 warnings before using these figures"),
        (["warning"] * 5 + ["failure"], "Do not use these figures: 1 check failed failure Point 5"),
    ],
)
def test_the_gravest_finding_decides_the_verdict(severities, headline):
    findings = tuple(Finding("x", level, f"Point {n}") for n, level in enumerate(severities))
    reserves = bare(findings=findings)
    page = page_of(reserves, findings=findings[:1])
    assert words(page, "verdict").startswith(headline)
    assert words(page, "findings").count("Point") == len(findings)


def test_a_bare_triangle_claims_nothing_that_it_lacks():
    page = page_of(bare())
    text = page[page.index("<body>") :]
    for absent in ("hain ladder", "ase reserves", "RBNS", "Process", "open claim", "diagnostics"):
        assert absent not in text
    assert "no posterior" in words(page, "verdict")
    assert page.count("<img") == 3


@pytest.mark.parametrize("amount", [0.0, -5.0])
def test_a_certain_reserve_gets_no_interval(amount):
    page = page_of(bare(np.full((2, 3, 2), amount)))
    assert "there is no interval" in words(page, "answer")
    assert "could not be drawn" not in page


def test_a_mean_that_one_future_drives_is_pointed_out():
    values = np.full((100, 3, 2), 1000.0)
    values[0] = 1e9
    assert "extreme simulations drive it ; the median is 6,000" in words(
        page_of(bare(values)), "answer"
    )


def test_a_portfolio_with_no_open_claims_has_a_page():
    page = page_of(individual(claims=individual().claims[:0]))
    assert 'id="claims"' not in page
    assert "could not be drawn" not in page


def test_users_text_stays_text(odd_page):
    assert "<script" not in odd_page
    assert words(odd_page, "method").count(SCRIPT) == 5
    assert {*ODD_IDS[:2], "請求  7", "$a$", "$^$", "<b>"} <= plotted_text(odd_page)


def test_a_plot_that_fails_says_so(monkeypatch):
    def broken(reserves):
        raise ValueError("no ink")

    monkeypatch.setattr(plots, "origins", broken)
    text = words(page_of(bare()), "origins")
    assert "could not be drawn" in text
    assert "ValueError: no ink" in text
    assert "All 300" in text


def test_the_page_is_the_same_whatever_the_matplotlib_style():
    plain = page_of(bare())
    with matplotlib.rc_context({"axes.facecolor": "black", "text.usetex": True}):
        assert page_of(bare()) == plain
        assert matplotlib.rcParams["axes.facecolor"] == "black"


def test_imports_stay_light():
    code = (
        "import sys, bayesreserve.summaries.tables; assert 'matplotlib' not in sys.modules; "
        "import bayesreserve.report.page; "
        "assert not {'pymc', 'matplotlib.pyplot'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_a_browser_opens_it_without_complaint(odd_page, tmp_path):
    """The page's policy forbids every request, so an attempt at one shows on the console."""

    def opened(page):
        (tmp_path / "page.html").write_text(page, encoding="utf-8")
        flags = ["--headless", "--no-sandbox", "--enable-logging=stderr", "--dump-dom"]
        flags += [f"--user-data-dir={tmp_path}/profile", "--host-resolver-rules=MAP * ~NOTFOUND"]
        command = ["chromium", *flags, (tmp_path / "page.html").as_uri()]
        return subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)

    shown = opened(odd_page)
    assert "CONSOLE" not in shown.stderr
    assert ODD_IDS[0] in words(shown.stdout, "claims")
    assert "CONSOLE" in opened(odd_page.replace("<main>", '<main><img src="other.png">')).stderr
