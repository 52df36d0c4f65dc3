"""Naming columns, giving premium, and keeping those choices."""

import json

import numpy as np
import pandas as pd
import pytest
from aggregate.books import names, run, total
from reading.triangles.writing import by_calendar, ends, known, ladder_reserve, long, square, wide

import bayesreserve as br

PAID, YEARS, AGES = known(), range(2016, 2022), range(12, 73, 12)
SHEET = wide("Accident year", YEARS, AGES, PAID)
PREMIUM = 12_000.0 + 1000 * np.arange(6)
IN_HOUSE = long("SEG,K1,K2,M1,M2", lambda i, j: f"a,{2016 + i},{j},{2 * PAID[i, j]},", PAID)


def table(header, line, rows=range(6)):
    return "\n".join([header, *(line(2016 + k, 12_000 + 1000 * k) for k in rows)]) + "\n"


def test_columns_are_named_as_the_refusals_advise(read):
    columns = {}
    for role, header in [("origin", "K1"), ("development", "k2")]:
        with pytest.raises(br.InputError, match=f'--column "{role}=HEADER"'):
            read(IN_HOUSE, columns=columns)
        columns[role] = header
    with pytest.raises(br.InputError, match="--value with one of M1, M2"):
        read(IN_HOUSE, columns=columns)
    assert "money-unused" in names(read(IN_HOUSE, columns=columns, value="M2"))
    triangle = read(IN_HOUSE, columns=columns | {"paid": "M2", "incurred": "M1"})
    np.testing.assert_equal(triangle.cumulative().to_numpy(), PAID)
    np.testing.assert_equal(triangle.cumulative("incurred").to_numpy(), 2 * PAID)


def test_two_columns_can_be_named_as_one_period(read):
    text = long("J,P,L,B", lambda i, j: f"{2020 + i // 4},{i % 4 + 1},{j},", PAID)
    triangle = read(text, columns={"origin": "J+P", "development": "L"})
    assert list(triangle.origins[[0, -1]]) == ["2020Q1", "2021Q2"]


def test_two_kinds_of_origin_are_the_users_choice(read):
    text = long(
        "UW year,Accident year,Dev,Paid", lambda i, j: f"{2015 + i + j % 2},{2016 + i},{j},", PAID
    )
    with pytest.raises(br.InputError, match='--column "origin='):
        read(text)
    triangle = read(text, columns={"origin": "Accident year"})
    np.testing.assert_equal(triangle.cumulative().to_numpy(), PAID)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"origin": "K9"}, "no such column"),
        ({"paid": "M1+M2"}, "Add the columns up"),
        ({"status": "SEG"}, "is for claims"),
    ],
)
def test_a_wrong_choice_of_column(read, columns, message):
    with pytest.raises(br.InputError, match=message):
        read(IN_HOUSE, columns=columns)


def test_a_triangles_roles_are_not_for_claims(saved):
    with pytest.raises(br.InputError, match="for a triangle"):
        br.read_portfolio(saved(IN_HOUSE), columns={"origin": "K1"})


def test_choices_are_saved_and_used_again(check, saved, tmp_path):
    path, settings = saved(IN_HOUSE + "b,2016,0,1,1\n"), str(tmp_path / "s.toml")
    flags = [
        "--column",
        "origin=K1",
        "--column",
        "development=K2",
        "--column",
        "paid=M2",
        "--where",
        "SEG=a",
    ]
    first = check(path, "--cumulative", "--json", *flags, "--save-settings", settings)
    assert json.loads(first)["paid"] == np.nanmax(PAID, axis=1).sum()
    assert check(path, "--cumulative", "--json", "--settings", settings) == first


def test_settings_that_were_saved_for_claims_still_serve(read, saved):
    settings = saved('decimal = "."\n[columns]\nclaim_id = "Ref"\npaid = "Loss+Fee"\n', "s.toml")
    np.testing.assert_equal(read(SHEET, settings=settings).cumulative().to_numpy(), PAID)


@pytest.mark.parametrize(
    "text",
    [
        table("Year,Premium", "{},{}".format),
        table(
            "Jahr;Gebuchte Beiträge;Verdiente Beiträge", "{0};99{1};{1}".format, range(7, -3, -1)
        ),
        table(
            "Exercice;Primes acquises (k€)", lambda y, p: f"{y};{p / 1000:.1f}".replace(".", ",")
        ),
        table("Desde,Hasta,Prima", "01/01/{0},31/12/{0},{1}".format),
        table(
            "Jaar,Kwartaal,Premie", lambda y, p: "\n".join(f"{y},{q},{p / 4}" for q in range(1, 5))
        ),
        table("AY,Volume", "AY {},{}".format),
        wide("Year", ["Earned premium"], YEARS, [PREMIUM]),
    ],
)
def test_premium_in_a_file_of_its_own(read, saved, text):
    triangle = read(SHEET, exposure=saved(text, "premium.csv"))
    np.testing.assert_allclose(triangle.premium, PREMIUM)


def test_premium_as_a_measure(read):
    paid = long("AY,Lag,variable,value", lambda i, j: f"{2016 + i},{j},CumPaidLoss,", PAID)
    premium = long("", lambda i, j: f"{2016 + i},{j},EarnedPrem,", 0 * PAID + PREMIUM[:, None])
    assert read(paid + premium).premium.tolist() == PREMIUM.tolist()


def test_premium_is_cut_with_the_triangle(read):
    exposure = pd.DataFrame({"year": YEARS, "premium": PREMIUM})
    triangle = read(SHEET, exposure=exposure, valuation="2020-12-31")
    assert triangle.premium.tolist() == PREMIUM[:5].tolist()
    assert triangle.valuation == pd.Timestamp("2020-12-31")


def test_premium_follows_the_labels_of_fiscal_and_numbered_years(read, saved):
    fiscal = wide("Fiscal year", YEARS, ends("2016-06-30", 6).date, by_calendar(PAID))
    exposure = saved(table("Year,Premium", "{},{}".format, range(-1, 7)), "premium.csv")
    assert read(fiscal, exposure=exposure).premium.tolist() == PREMIUM.tolist()
    numbered = wide("origin", range(1, 7), AGES, PAID)
    with pytest.raises(br.InputError, match="Label them alike"):
        read(numbered, exposure=exposure)
    exposure = saved(table("origin,Premium", lambda y, p: f"{y - 2015},{p}"), "premium.csv")
    assert read(numbered, exposure=exposure).premium.tolist() == PREMIUM.tolist()


@pytest.mark.parametrize("last", [17_000, 8_500])
def test_premium_in_a_part_year_is_what_has_been_earned(read, last):
    exposure = pd.DataFrame({"year": YEARS, "premium": [*PREMIUM[:5], last]})
    triangle = read(wide("AY", YEARS, range(6, 67, 12), PAID), exposure=exposure)
    assert (triangle.premium.iloc[-1], names(triangle)) == (8_500, ["premium-earned"])


def test_premium_by_line_and_of_two_kinds(read, saved):
    text = table("Line,Year,Gross premium,Net premium", "A,{0},{1}9,{1}\nB,{0},7,5".format)
    choices = {"exposure": saved(text, "premium.csv")}
    with pytest.raises(br.InputError, match='--column "premium=Net premium"'):
        read(SHEET, **choices)
    choices["columns"] = {"premium": "Net premium"}
    with pytest.raises(br.InputError, match="--where"):
        read(SHEET, **choices)
    assert read(SHEET, **choices, where={"Line": "A"}).premium.tolist() == PREMIUM.tolist()


def test_a_line_that_only_the_premium_has_is_refused(read, saved):
    exposure = saved(table("SEG,Year,Premium", "b,{},{}".format), "premium.csv")
    with pytest.raises(br.InputError, match="csv has no row that --where chooses"):
        read(IN_HOUSE, exposure=exposure, where={"SEG": "b"})


def test_premium_on_a_sheet_of_the_same_workbook(tmp_path):
    path = tmp_path / "t.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame(PAID, YEARS, AGES).to_excel(book, sheet_name="Triangle")
        pd.DataFrame({"EP": PREMIUM}, YEARS).to_excel(book, sheet_name="Premium")
    assert "--exposure" in br.read_triangle(path, cumulative=True).findings[0].message
    triangle = br.read_triangle(path, cumulative=True, exposure=f"{path}#Premium")
    assert (triangle.premium.tolist(), names(triangle)) == (PREMIUM.tolist(), [])


def test_a_full_square_gives_no_reserve_of_nil(read):
    text = wide("AY", YEARS, AGES, square())
    with pytest.raises(br.InputError, match="give --valuation"):
        run("mack", read(text), 10)
    with_tail = total(run("mack", read(text), 10, tail=1.1))["mean"]
    assert with_tail == pytest.approx(0.1 * square()[:, -1].sum())
    reserves = run("mack", read(text, valuation="2021-12-31"), 10)
    assert total(reserves)["mean"] == pytest.approx(ladder_reserve(PAID))
