"""Lists of claims and of payments, against the sums that pandas makes of them."""

import json

import numpy as np
import pandas as pd
import pytest
from aggregate.books import names, paid_later, run, steady_book

import bayesreserve as br
from bayesreserve.cli.inputs import Data

RNG = np.random.default_rng(0)
PAYMENTS = (
    pd.DataFrame(
        {"accident": pd.Timestamp("2018-01-01") + pd.to_timedelta(RNG.integers(1461, size=60), "D")}
    )
    .rename_axis("claim")
    .sample(300, replace=True, random_state=0)
    .reset_index()
)
PAYMENTS["date"] = PAYMENTS["accident"] + pd.to_timedelta(RNG.exponential(400, 300) // 1, "D")
PAYMENTS["paid"] = RNG.integers(50, 900, 300)
PAYMENTS = PAYMENTS[PAYMENTS["date"] <= "2021-12-31"]


def added(period="Y", rows=PAYMENTS):
    origin, when = (
        rows[name].dt.to_period(period).astype("int64") for name in ("accident", "date")
    )
    count = when.max() - origin.min() + 1
    cells = np.zeros((count, count))
    np.add.at(cells, (origin - origin.min(), when - origin), rows["paid"])
    return np.where(np.add(*np.indices(cells.shape)) < count, cells.cumsum(axis=1), np.nan)


def listed(headers, form="%Y-%m-%d", sep=",", rows=PAYMENTS):
    table = rows[["accident", "date", "paid"]]
    return table.to_csv(header=headers, index=False, date_format=form, sep=sep)


PLAIN = listed(["Loss date", "Date paid", "Amount"])


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        listed(["Occurred", "Cheque date", "Value"]),
        listed(["Schadendatum", "Zahlungsdatum", "Betrag"], "%d.%m.%Y", ";"),
        listed(["Date de survenance", "Date de règlement", "Montant réglé"], "%d/%m/%Y", ";"),
        listed(["Fecha del siniestro", "Fecha de pago", "Importe"], "%d/%m/%Y"),
        listed(["Schadedatum", "Betaaldatum", "Bedrag"], "%d-%m-%Y", "\t"),
        listed(["Accident month", "Payment month", "Paid"], "%Y-%m"),
        listed(
            ["Accident year", "Payment date", "Paid"],
            rows=PAYMENTS.assign(accident=PAYMENTS["accident"].dt.year),
        ),
    ],
)
def test_a_list_of_payments(read, text):
    triangle = read(text, False, valuation="2021-12-31")
    np.testing.assert_equal(triangle.cumulative().to_numpy(), added())


def test_without_claim_numbers_they_need_no_flag(check, saved):
    facts = json.loads(check(saved(PLAIN), "--json"))
    assert (facts["layout"], facts["valuation"]) == ("triangle", "2021-12-31")
    assert facts["paid"] == PAYMENTS["paid"].sum()


def test_their_columns_can_be_named_as_for_claims_or_for_a_triangle(saved):
    path = saved(listed(["VON", "WANN", "X"]))
    for roles in (["accident_date", "date", "paid"], ["origin", "development", "paid"]):
        data = Data(
            path, column=[f"{r}={h}" for r, h in zip(roles, ["VON", "WANN", "X"], strict=True)]
        )
        np.testing.assert_equal(data.read().cumulative().to_numpy(), added())


def test_their_saved_settings_serve_again(check, saved, tmp_path):
    path, settings = saved(listed(["VON", "WANN", "X"])), str(tmp_path / "s.toml")
    flags = [f"--column={pair}" for pair in ("accident_date=VON", "date=WANN", "paid=X")]
    first = check(path, "--json", *flags, "--save-settings", settings)
    assert check(path, "--json", "--settings", settings) == first


def test_cells_with_no_flag_are_not_taken_for_payments(saved):
    text = "accident_year,payment_year,paid\n2020,2020,5\n2020,2021,8\n2021,2021,6\n"
    with pytest.raises(br.InputError, match="--cumulative or --incremental"):
        Data(saved(text)).read()


@pytest.mark.parametrize(
    ("settings", "period"), [({"grain": "quarter"}, "Q"), ({"year_end": 6}, "Y-JUN")]
)
def test_a_method_chooses_their_periods(read, settings, period):
    triangle = read(PLAIN, False, valuation="2021-06-30")
    made, _ = br.load_model("mack").with_settings(settings).tabulate(triangle)
    rows = PAYMENTS[PAYMENTS["date"] <= "2021-06-30"]
    np.testing.assert_equal(made.cumulative().to_numpy(), added(period, rows))


def test_in_mid_year_they_leave_out_later_accidents():
    book = steady_book(years=(2012, 2016))
    rows = book.transactions.join(book.claims, on="claim_id")[["accident_date", "date", "paid"]]
    rows = rows.rename(columns={"date": "payment_date"})
    triangle = br.read_triangle(rows, cumulative=False, valuation="2016-06-30")
    truth = paid_later(book, "2016-06-30").sum(axis=None)
    assert run("mack", triangle).draws()["total"].mean() == pytest.approx(truth, rel=1e-6)


def test_payments_that_begin_late_leave_missing_cells(read):
    rows = PAYMENTS[PAYMENTS["date"] >= "2020-01-01"]
    triangle = read(listed(["Loss date", "Date paid", "Amount"], rows=rows), False)
    assert triangle.incremental().iloc[0].isna().tolist() == [True, True, False, False]
    assert "history-missing" in names(triangle)


@pytest.mark.parametrize(
    ("header", "kinds"),
    [("Currency", ["EUR", "USD"]), ("Status", ["Issued", "Void"]), ("Void", ["N", "Y"])],
)
def test_rows_that_do_not_add_up_are_refused(read, header, kinds):
    rows = PAYMENTS.drop(columns="claim").set_axis(["Loss date", "Date paid", "Amount"], axis=1)
    other = rows[:40].assign(**{header: kinds[1]})
    text = pd.concat([rows.assign(**{header: kinds[0]}), other]).to_csv(index=False)
    with pytest.raises(br.InputError, match=f'--where "{header}={kinds[0]}"'):
        read(text, False)
    triangle = read(text, False, where={header: kinds[0]})
    np.testing.assert_equal(triangle.cumulative().to_numpy(), added())


@pytest.mark.parametrize("kind", ["Reserve", "Recovery"])
def test_other_movements_in_a_ledger_are_not_added_to_paid(read, kind):
    rows = PAYMENTS.drop(columns="claim").set_axis(["Loss date", "Booking date", "Amount"], axis=1)
    text = pd.concat([rows.assign(Type="Payment"), rows[:40].assign(Type=kind)]).to_csv(index=False)
    try:
        triangle = read(text, False)
    except br.InputError as refusal:
        assert '--where "Type=Payment"' in str(refusal)
        triangle = read(text, False, where={"Type": "Payment"})
    np.testing.assert_equal(triangle.cumulative().to_numpy(), added())


def test_a_list_cannot_be_cumulative(read):
    with pytest.raises(br.InputError, match="with --incremental"):
        read(PLAIN)


def by_period(period, label, headers=("Claim", "Date of loss"), form="%Y-%m-%d", rows=PAYMENTS):
    when = rows["date"].dt.to_period(period)
    table = rows.pivot_table("paid", ["claim", "accident"], when, "sum")
    table = table.reindex(columns=pd.period_range(when.min(), when.max()))
    table.columns = table.columns.end_time.map(label)
    table = table.rename_axis(list(headers)).reset_index()
    return table.assign(**{headers[1]: table[headers[1]].dt.strftime(form)})


@pytest.mark.parametrize(
    ("table", "period"),
    [
        (by_period("Y", "Paid in {:%Y}".format).fillna(0), "Y"),
        (by_period("Y", "{:%Y}".format, ("Claim no", "Accident year"), "%Y"), "Y"),
        (
            by_period("Y", "Zahlungen {:%Y}".format, ("Schadennummer", "Schadentag"), "%d.%m.%Y"),
            "Y",
        ),
        (by_period("Y", "{:%Y} réglé".format, ("Dossier", "Survenance"), "%d/%m/%Y"), "Y"),
        (
            by_period(
                "Q", lambda end: f"pagos_{end.year}T{end.quarter}", ("Id", "Fecha ocurrencia")
            ),
            "Q",
        ),
        (by_period("Y", "paid_{:%Y}".format).assign(reserve_2021=7, Status="Open", Total=9), "Y"),
    ],
)
def test_a_row_a_claim_and_a_column_a_period(read, table, period):
    triangle = read(table.to_csv(index=False), False)
    np.testing.assert_equal(triangle.cumulative().to_numpy(), added(period))


def test_a_row_a_claim_with_totals_at_fiscal_year_ends(read):
    rows = PAYMENTS[PAYMENTS["date"] <= "2021-06-30"]
    table = by_period("Y-JUN", "Paid to {:%d %b %Y}".format, rows=rows)
    table.iloc[:, 2:] = table.iloc[:, 2:].cumsum(axis=1)
    triangle = read(table.to_csv(index=False))
    np.testing.assert_equal(triangle.cumulative().to_numpy(), added("Y-JUN", rows))
    assert triangle.valuation == pd.Timestamp("2021-06-30")
