"""Each kind of file that people save, written from known cells and read back to them."""

import numpy as np
import pandas as pd
import pytest
from aggregate.books import names
from reading.triangles.writing import (
    NAN,
    by_calendar,
    ends,
    figure,
    known,
    ladder_reserve,
    long,
    square,
    steps,
    wide,
)

import bayesreserve as br
from bayesreserve.data.position import position

PAID, FINE = known(), known(4, within=4)
YEARS, AGES, COUNT = range(2016, 2022), range(12, 73, 12), range(1, 7)
SHEET = wide("Accident year", YEARS, AGES, PAID)
QUARTERS = [divmod(k, 4) for k in range(2020 * 4 + 2, 2022 * 4)]  # from 2020Q3, counted from 0
MONTHS = [divmod(k, 12) for k in range(2020 * 12 + 9, 2021 * 12 + 3)]
JUNES, MARCHES = ends("2016-06-30", 6), ends("2017-03-31", 6)
RESERVES = np.where(np.arange(6) < 3, np.round(PAID / [0.4, 2, 9, 1, 1, 1]), PAID * 0)


def same(triangle, cells=PAID, valuation="2021-12-31", value="paid"):
    np.testing.assert_equal(triangle.cumulative(value).to_numpy(), cells)
    assert triangle.valuation == (valuation and pd.Timestamp(valuation))


def continental(cell, blank):
    return blank if cell != cell else f"{cell:,.2f}".translate(str.maketrans(",.", ".,"))


@pytest.mark.parametrize(
    "text",
    [
        long(
            "Anfalljahr;Abwicklungsjahr;Zahlungen kumuliert", lambda i, j: f"{2016 + i};{j};", PAID
        ),
        long("Schadenjahr;Geschäftsjahr;Betrag", lambda i, j: f"{2016 + i};{2016 + i + j};", PAID),
        long(
            "Exercice de survenance;Année de développement;Règlements cumulés",
            lambda i, j: f"{2016 + i};{j + 1};",
            PAID,
        ),
        long("Survenance;Exercice;Montant", lambda i, j: f"{2016 + i};{2016 + i + j};", PAID),
        long(
            "Año de ocurrencia,Fecha de valoración,Pagos acumulados",
            lambda i, j: f"{2016 + i},31/12/{2016 + i + j},",
            PAID,
        ),
        long("Schadejaar;Ontwikkelingsjaar;Betaald", lambda i, j: f"{2016 + i};{j};", PAID),
        long(
            "Ongevalsjaar;Boekjaar;Cumulatief betaald",
            lambda i, j: f"{2016 + i};{2016 + i + j};",
            PAID,
        ),
        long(
            '"","origin","dev","value"', lambda i, j: f'"{6 * j + i + 1}",{2016 + i},{j + 1},', PAID
        ),
        long("Year,Months,Paid in total", lambda i, j: f"{2016 + i},{12 * j + 12},", PAID),
        wide("AY", YEARS, [f"{age - 11}-{age}" for age in AGES], PAID),
        long("origin,dev,paid", lambda i, j: f"{2016 + i}.0,{j}.0,", PAID),
        long("Fund year,Maturity,Paid", lambda i, j: f"{2016 + i},{12 * j + 12},", PAID),
        wide("Survenance", YEARS, ["N", *(f"N+{k}" for k in range(1, 6))], PAID, sep=";"),
        wide("AJ", YEARS, [f"{k}. Jahr" for k in COUNT], PAID, sep=";", spell=continental),
        wide("Año", YEARS, [f"{k} meses" for k in AGES], PAID, "-", "\t"),
        "Accident year,Development month,,,,,\n" + wide("", YEARS, AGES, PAID),
        "Accident year,Valuation date,,,,,\n"
        + wide("", YEARS, ends("2016-12-31", 6).date, by_calendar(PAID)),
    ],
)
def test_headers_in_five_languages(read, text):
    same(read(text))


@pytest.mark.parametrize(
    ("text", "valuation"),
    [
        (
            long(
                "AY,age,valued,paid", lambda i, j: f"{2016 + i},{12 * j + 12},{JUNES[i + j]},", PAID
            ),
            JUNES,
        ),
        (
            long(
                "Anfalljahr;Stichtag;Alter in Monaten;Zahlungen",
                lambda i, j: f"{2016 + i};{MARCHES[i + j]:%d.%m.%Y};{12 * j + 12};",
                PAID,
            ),
            MARCHES,
        ),
        (wide("Policy year (7/1-6/30)", YEARS, JUNES.date, by_calendar(PAID)), JUNES),
        (wide("Term", [f"7/1/{y - 1} - 6/30/{y}" for y in YEARS], AGES, PAID), JUNES),
        (wide("Financial year", YEARS, JUNES.date, by_calendar(PAID)), JUNES),
        (wide("Year (Apr-Mar)", YEARS, MARCHES.strftime("%b-%y"), by_calendar(PAID)), MARCHES),
        (wide("Year ending 30 June", YEARS, AGES, PAID), JUNES),
        (
            wide("Geschäftsjahr", YEARS, MARCHES.strftime("%d.%m.%Y"), by_calendar(PAID), "0"),
            MARCHES,
        ),
        (wide("Exercice (juillet à juin)", YEARS, YEARS, by_calendar(PAID)), JUNES),
        ("Fiscal years\n" + wide("Year", YEARS, JUNES.date, by_calendar(PAID)), JUNES),
        (wide("", [f"FY{y % 100}" for y in YEARS], JUNES.date, by_calendar(PAID)), JUNES),
        (long("AY,as at,paid", lambda i, j: f"{2015 + i}/{16 + i},{JUNES[i + j]},", PAID), JUNES),
        (
            long(
                "Boekjaar;Peildatum;Betaald",
                lambda i, j: f"{2016 + i}-{2017 + i};{MARCHES[i + j]:%d-%m-%Y};",
                PAID,
            ),
            MARCHES,
        ),
    ],
)
def test_fiscal_years(read, text, valuation):
    triangle = read(text)
    same(triangle, valuation=valuation[-1])
    assert position(triangle)["chain_ladder"].sum() == pytest.approx(ladder_reserve(PAID))


@pytest.mark.parametrize("label", ["{}", "FY{}"])
def test_fiscal_years_by_quarter(read, label):
    days = ends("2017-12-31", 16, months=3)
    text = long(
        "AY,date of valuation,paid",
        lambda i, j: f"{label.format(2018 + i)},{days[4 * i + j]},",
        FINE,
    )
    same(read(text), FINE, "2021-09-30")


def test_fiscal_years_both_ways_need_no_dates(read):
    labels = [f"{year}/{year % 100 + 1}" for year in YEARS]
    same(read(wide("Year", labels, labels, by_calendar(PAID))), valuation=None)


def test_calendar_years_at_midyear_stay_so_until_the_header_says_otherwise(read):
    text = wide("Accident year", YEARS, JUNES.date, by_calendar(PAID))
    assert (read(text).grid.age, names(read(text))) == (6, ["year-end"])
    assert read(text.replace("Accident", "Fiscal")).grid.age == 12
    assert "'Fiscal year'" in read(SHEET, valuation="2021-06-30").findings[0].message
    same(read(SHEET.replace("Accident", "Fiscal"), valuation="2021-06-30"), valuation="2021-06-30")


@pytest.mark.parametrize(
    "corner", ["AY at 30 June", "Gen Liab AY", "Run 5 July, as at 30 June\nAY"]
)
def test_the_month_of_a_valuation_is_no_year_end(read, corner):
    same(read(wide(corner.replace(",", " -"), YEARS, AGES, PAID)))


def test_bare_months_beside_a_date_are_the_age(read):
    text = long(
        "AY,Months,As at,Paid", lambda i, j: f"{2016 + i},{12 * j + 12},{2017 + i + j}-03-31,", PAID
    )
    assert read(text).cumulative().to_numpy()[0].tolist() == PAID[0].tolist()
    assert read(text).grid.age == 12


@pytest.mark.parametrize("corner", ["Year to 30 June", "Financial year ending 30 June"])
def test_a_year_to_a_month_ends_in_it(read, corner):
    text = wide(corner, YEARS, ends("2016-06-30", 6).date, by_calendar(PAID))
    assert read(text).cumulative().to_numpy()[0].tolist() == PAID[0].tolist()
    assert read(text).grid.age == 12


def test_a_corner_names_its_rows_before_its_columns(read):
    same(read(wide("dev \\ origin", range(1, 7), range(1, 7), PAID.T)), PAID, None)


def test_a_split_year_needs_its_months_where_the_dates_are_in_december(read):
    labels = [f"{year}/{year % 100 + 1}" for year in YEARS]
    text = wide("Year", labels, ends("2016-12-31", 6).date, by_calendar(PAID))
    with pytest.raises(br.InputError, match=r"'Year \(Jul-Jun\)'"):
        read(text)
    triangle = read(text.replace("Year", "Year (Jul-Jun)"))
    assert (triangle.origins[0], triangle.grid.age) == ("2016-07/2017-06", 6)


def test_an_age_that_disagrees_with_its_date_is_named(read):
    text = long(
        "AY,age,valued,paid", lambda i, j: f"{2016 + i},{12 * j + 12},{2016 + i + j}-12-31,", PAID
    )
    triangle = read(text.replace("2016,24,", "2016,96,"))
    same(triangle)
    assert "row 3" in triangle.findings[0].message


def carried(cells):
    return pd.DataFrame(cells).ffill(axis=1).to_numpy()


@pytest.mark.parametrize(
    ("text", "cells"),
    [
        (wide("AY", YEARS, AGES, carried(PAID)), PAID),
        (wide("AY", YEARS, COUNT[:4], carried(PAID)[:, :4]), PAID[:, :4]),
        (wide("AY", YEARS[:4], AGES, carried(PAID)[:4]), PAID[:4]),
        (wide("AY", YEARS[2:], range(16), carried(FINE)), FINE),
        (long("origin,dev,paid", lambda i, j: f"{2016 + i},{j},", carried(PAID)), PAID),
        (
            wide(
                "AY",
                YEARS,
                range(2016, 2024),
                carried(np.c_[by_calendar(PAID), np.full((6, 2), NAN)]),
            ),
            PAID,
        ),
        (wide("AY", range(2016, 2024), AGES, np.r_[PAID, np.full((2, 6), NAN)], "0"), PAID),
        (wide("AY", range(2016, 2023), AGES, np.r_[carried(PAID), np.zeros((1, 6))]), PAID),
        (wide("AJ", range(2016, 2023), range(8), np.pad(PAID, [(0, 1), (0, 2)]), "-", ";"), PAID),
        (wide("AY", range(2018, 2023), range(1, 17), np.r_[FINE, np.zeros((1, 16))], "0"), FINE),
        (SHEET + "2022,0,,,,,", PAID),
    ],
)
def test_a_future_that_is_filled_in(read, text, cells):
    triangle = read(text)
    same(triangle, cells)
    assert "zero-padding" in names(triangle)


def test_a_real_square_that_settles_early_keeps_its_years(read):
    cells = square()
    cells[:, 3:] = cells[:, [2]]
    cells[5, 2:] = cells[5, 1]
    triangle = read(wide("AY", YEARS, COUNT, cells), valuation="2021-12-31")
    same(triangle, cells + 0 * PAID)
    assert names(triangle) == []


def test_increments_with_a_spare_origin(read):
    text = wide("AY", range(2016, 2023), AGES, np.r_[steps(PAID), np.zeros((1, 6))], "0")
    same(read(text, cumulative=False))


def test_a_quiet_diagonal_of_a_sparse_book_is_real(read):
    triangle = read("AY,1,2,3,4|2018,0,5,0,0|2019,0,0,0,|2020,3,0,,|2021,0,,,", cumulative=False)
    assert triangle.valuation == pd.Timestamp("2021-12-31")


@pytest.mark.parametrize("unkept", [NAN, 0])
@pytest.mark.parametrize("top", [AGES, COUNT])
def test_a_nil_future_and_a_past_that_was_not_kept(read, top, unkept):
    early = np.add(*np.indices(PAID.shape)) < 2
    cells = np.where(early, unkept, np.nan_to_num(PAID))
    same(read(wide("AY", YEARS, top, cells)), np.where(early, NAN, PAID))


def test_totals_that_fall_back_to_nil_are_refused(read):
    cells = np.nan_to_num(PAID)
    cells[4, 4] = 77
    with pytest.raises(br.InputError, match="falls back to 0"):
        read(wide("AY", YEARS, AGES, cells))


@pytest.mark.parametrize("form", ["-{:.0f}", "({:.0f})", "{:.0f}-"])
@pytest.mark.parametrize("cumulative", [True, False])
def test_a_ledgers_signs_are_refused(read, form, cumulative):
    cells = PAID if cumulative else steps(PAID)
    text = wide("AY", YEARS, AGES, cells, spell=lambda c, blank: form.format(c) if c == c else "")
    with pytest.raises(br.InputError, match=r"negative.*Reverse their signs"):
        read(text, cumulative)
    same(read(wide("AY", YEARS, AGES, cells), cumulative))


RATIOS = wide(
    "",
    YEARS,
    ["12-24", "24-36", "36-48", "48-60", "60-72"],
    PAID[:, 1:] / PAID[:, :-1],
    spell=lambda c, b: f"{c:.3f}" if c == c else b,
)


@pytest.mark.parametrize(
    "footer",
    [
        "|Average,1.7,1.2,1.1,1.05,1.03|Selected,1.7,1.2,1.1,1.05,1.03,1",
        "3 yr,1.7,1.2,1.1,,,|2016-2020,1.7,1.2,1.1,1.05,1.03,",
        "Avg last 3,1.7,1.2,1.1,,,|5-year,1.7,1.2,1.1,1.05,1.03,",
        "|Abwicklungsfaktoren,,1.7,1.2,1.1,1.05,1.03|Anteil,40%,68%,82%,91%,97%,100%",
        "Total,20000,25000,24000,20000,14000,8000||,1.7,1.2,1.1,1.05,1.03,",
        "|Coefficients de passage|" + RATIOS + "Moyenne,1.7,1.2,1.1,1.05,1.03",
        "Suma sin diagonal,17000,20000,18000,13000,7000,|f,1.7,1.2,1.1,1.05,1.03,",
    ],
)
def test_workings_under_the_triangle(read, footer):
    triangle = read(SHEET + footer)
    same(triangle)
    assert any("workings" in finding.message for finding in triangle.findings)


@pytest.mark.parametrize("label", ["2O21", "", "current", "2021 part of"])
def test_a_mistyped_last_origin_is_no_footer(read, label):
    with pytest.raises(br.InputError, match="row 7"):
        read(SHEET.replace("\n2021,", f"\n{label},"))


def test_a_second_triangle_underneath_is_refused(read):
    with pytest.raises(br.InputError, match="a second triangle begins at row 11"):
        read(SHEET + "|Incurred|" + wide("Accident year", YEARS, AGES, PAID + RESERVES))


def test_workings_beside_the_triangle_are_named(read):
    cells = np.c_[PAID, 9000 + 111 * np.arange(6), 123 * np.arange(6)]
    triangle = read(wide("AY", YEARS, [*AGES, "Ultimate 2021", "Bedarf"], cells))
    same(triangle)
    assert (triangle.findings[0].severity, names(triangle)) == ("warning", ["money-unused"])
    assert "Ultimate 2021, Bedarf" in triangle.findings[0].message


def measures(header, line, **values):
    blocks = (long("", lambda i, j, k=k: line(k, i, j), cells) for k, cells in values.items())
    return header + "\n" + "".join(blocks)


@pytest.mark.parametrize(
    "text",
    [
        measures(
            "AY,Lag,Basis,Amount",
            lambda k, i, j: f"{2016 + i},{j},{k},",
            Incurred=PAID + RESERVES,
            Paid=PAID,
        ),
        measures(
            "Kennzahl;Anfalljahr;Kalenderjahr;Wert",
            lambda k, i, j: f"{k};{2016 + i};{2016 + i + j};",
            Zahlungen=PAID,
            Rückstellungen=RESERVES,
            Regresse=RESERVES,
        ),
        wide(
            "Mesure;Survenance",
            [f"{k};{y}" for k in ("Charges", "Règlements") for y in YEARS],
            AGES,
            np.r_[PAID + RESERVES, PAID],
            sep=";",
        ),
        wide(
            "Año,Tipo",
            [f"{y},{k}" for k in ("Pagado", "Pendiente") for y in YEARS],
            COUNT,
            np.r_[PAID, RESERVES],
        ),
        wide(
            "Type,AY",
            [f"{k * (y == 2016)},{y}" for k in ("Paid", "O/S") for y in YEARS],
            COUNT,
            np.r_[PAID, RESERVES],
        ),
        wide(
            "AY",
            YEARS,
            [f"{k}_{a}" for k in ("inc", "paid") for a in AGES],
            np.c_[PAID + RESERVES, PAID],
        ),
    ],
)
def test_values_told_apart_by_a_column_or_by_headers(read, text):
    triangle = read(text)
    same(triangle)
    same(triangle, PAID + RESERVES, value="incurred")


def test_a_value_without_figures_is_left_out(read):
    triangle = read(long("AY,Lag,Incurred,Paid", lambda i, j: f"{2016 + i},{j},,", PAID))
    assert (triangle.values, names(triangle)) == (["paid"], ["columns-unused"])


def test_another_measure_can_be_projected(read):
    text = measures(
        "AY,Lag,Basis,Amount", lambda k, i, j: f"{2016 + i},{j},{k},", Incurred=2 * PAID, Paid=PAID
    )
    for choice in ({"value": "incurred"}, {"where": {"Basis": "Incurred"}}):
        triangle = read(text, **choice)
        same(triangle, 2 * PAID)
        assert "not-paid" in names(triangle)


@pytest.mark.parametrize(
    ("sheets", "cells"),
    [
        (("Paid", "Case reserves"), RESERVES[:, :4]),
        (("Zahlungen", "Rückstellung"), RESERVES[:, :5]),
        (("Betaald", "Schadelast"), (PAID + RESERVES)[:, :4]),
    ],
)
def test_a_sheet_may_stop_where_its_reserves_have_run_off(tmp_path, sheets, cells):
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        pd.DataFrame({"Note": ["Draft 2"]}).to_excel(book, sheet_name="Notes")
        pd.DataFrame(cells, YEARS, COUNT[: cells.shape[1]])[::-1].to_excel(
            book, sheet_name=sheets[1]
        )
        pd.DataFrame(PAID, YEARS, AGES).to_excel(book, sheet_name=sheets[0])
    same(br.read_triangle(tmp_path / "t.xlsx", cumulative=True), PAID + RESERVES, value="incurred")


def test_reserves_that_stop_early_are_missing(saved, tmp_path):
    saved(SHEET, "paid.csv")
    saved(wide("AY", YEARS, AGES[:3], RESERVES[:, :3]), "outstanding.csv")
    triangle = br.read_triangle(tmp_path, cumulative=True)
    same(triangle, np.where(np.arange(6) < 3, PAID + RESERVES, NAN), value="incurred")
    assert names(triangle) == ["missing-cells"]


def quarter(form, k):
    year, part = QUARTERS[k]
    return form.format(y=year, yy=year % 100, q=part + 1, m=3 * part + 3, first=3 * part + 1)


@pytest.mark.parametrize(
    "form",
    [
        "{y}0{q}",
        "{y}{q}",
        "{y}.{q}",
        "{y}-{q}",
        "{q}/{y}",
        "{y}T{q}",
        "{q}T{yy}",
        "K{q} {y}",
        "{q}. Quartal {y}",
        "{y}{m:02}",
        "{y}-{m:02}",
        "{m:02}/{y}",
        "{y}{first:02}",
    ],
)
def test_ways_to_write_a_quarter(read, form):
    labels = [quarter(form, k) for k in range(6)]
    for text in (
        long("origin;valuation;paid", lambda i, j: f"{labels[i]};{labels[i + j]};", PAID),
        wide("origin", labels, range(3, 19, 3), PAID, sep=";"),
    ):
        triangle = read(text)
        same(triangle)
        assert triangle.origins[0] == "2020Q3"


def test_a_valuation_date_tells_which_month_names_a_quarter(read):
    text = wide("origin", ends("2020-08-31", 6, 3).strftime("%b %Y"), COUNT, PAID)
    same(read(text, valuation="2021-11-30"), valuation="2021-11-30")
    same(read(text), valuation="2022-01-31")


def test_a_header_tells_quarters_of_one_year_from_months(read):
    text = wide("Accident quarter", range(202101, 202105), range(4), known(4))
    same(read(text), known(4))
    same(read(text.replace("quarter", "month")), known(4), "2021-04-30")


@pytest.mark.parametrize(
    "form",
    ["{y}S{h}", "S{h}-{y}", "{h}S{y}", "{y} HJ{h}", "{h}. Halbjahr {y}", "{y}-{h}", "{y}{m:02}"],
)
def test_ways_to_write_a_half_year(read, form):
    labels = [form.format(y=y, h=h, m=6 * h) for y in (2019, 2020, 2021) for h in (1, 2)]
    same(read(wide("origin", labels, range(6, 37, 6), PAID)))
    same(read(wide("origin", labels, labels, by_calendar(PAID))))


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("AY,Qtr,Lag,Paid", lambda i, j: quarter("{y},{q},", i) + f"{j},"),
        (
            "Quartal;Anfalljahr;Abwicklungsquartal;Zahlung",
            lambda i, j: quarter("Q{q};{y};", i) + f"{j + 1};",
        ),
        ("Año,Trimestre,Desarrollo,Pagos", lambda i, j: quarter("{y},T{q},", i) + f"{3 * j + 3},"),
        ("AY,AQ,Dev,Paid", lambda i, j: quarter("{y},{y}Q{q},", i) + f"{j},"),
        (
            "acc_yr,acc_qtr,cal_yr,cal_qtr,paid",
            lambda i, j: quarter("{y},{q},", i) + quarter("{y},{q},", i + j),
        ),
        (
            "Schadejaar;Kwartaal;Boekjaar;Kwartaal;Betaald",
            lambda i, j: quarter("{y};{q};", i) + quarter("{y};{q};", i + j),
        ),
        (
            "acc_yr,acc_month,val_yr,val_month,paid",
            lambda i, j: quarter("{y},{m},", i) + quarter("{y},{m},", i + j),
        ),
    ],
)
def test_a_year_and_its_quarter_in_two_columns(read, header, line):
    same(read(long(header, line, PAID)))


def test_a_pivot_table_writes_each_year_once(read):
    side = [quarter("{y},Q{q}" if k in (0, 2) else ",Q{q}", k) for k in range(6)]
    same(read(wide("Accident year,Quarter", side, range(3, 19, 3), PAID)))


def month(form, k):
    return pd.Timestamp(MONTHS[k][0], MONTHS[k][1] + 1, 1).strftime(form)


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("LossYear,LossMonth,EvalYear,EvalMonth,Paid", "%Y,%m,"),
        ("Mois de survenance;Année de survenance;Mois comptable;Année comptable;Réglé", "%m;%Y;"),
        ("Accident year,Month,Payment year,Payment month,Amount", "%Y,%b,"),
        ("AccYrMo,ValYrMo,Paid", "%Y%m,"),
    ],
)
def test_a_year_and_its_month_on_both_axes(read, header, form):
    text = long(header, lambda i, j: month(form, i) + month(form, i + j), PAID)
    same(read(text), valuation="2021-03-31")


def test_years_that_develop_by_a_year_and_its_quarter(read):
    text = long(
        "AY,Valuation year,Quarter,Paid",
        lambda i, j: f"{2018 + i},{2018 + i + j // 4},{j % 4 + 1},",
        FINE,
    )
    same(read(text), FINE)


@pytest.mark.parametrize(
    "text",
    [
        wide('""', [f'"{k}"' for k in COUNT], [f'"V{k}"' for k in COUNT], PAID, "NA"),
        wide('""', COUNT, [f"X{k}" for k in range(6)], PAID, "NA", ";"),
        wide("", [f'"[{k},]"' for k in COUNT], [f'"[,{k}]"' for k in COUNT], PAID, "NA"),
        wide("Unnamed: 0", range(6), [f"Spalte{k}" for k in COUNT], PAID, "NaN"),
        "V1,V2,V3,V4,V5,V6\n" + "\n".join(",".join(figure(c, "NA") for c in row) for row in PAID),
    ],
)
def test_a_matrix_from_a_program(read, text):
    same(read(text), valuation=None)


def test_a_data_frame_from_r(read):
    side = [f'"{k}",{year}' for k, year in enumerate(YEARS, 1)]
    same(read(wide('"","year"', side, [f"X{y}" for y in YEARS], by_calendar(PAID), "NA")))
    same(read(wide('"","V1"', side, [f"V{k + 1}" for k in COUNT], PAID, "NA")))


@pytest.mark.parametrize(
    ("corner", "prior", "blank"),
    [
        ("Years in which losses were incurred", "Prior", "XXX"),
        ("AY", "2015 & prior", "X"),
        ("Anfalljahr", "Vorjahre", "-"),
        ("Survenance", "Antérieurs", "n.d."),
        ("Año", "<2016", ""),
        ("Schadejaar", "t/m 2015", "...XXX..."),
    ],
)
def test_a_row_of_prior_years_is_no_origin(read, corner, prior, blank):
    cells = np.r_[[[0, 900, 1400, 1700, 1800, 1850]], by_calendar(PAID)]
    triangle = read(wide(corner, [prior, *YEARS], YEARS, cells, blank))
    same(triangle)
    assert names(triangle) == ["prior-years"]


def test_schedule_p_with_its_line_and_column_numbers(read):
    cells = np.c_[np.r_[[[0, 9, 14, 17, 18, 19]], by_calendar(PAID)], np.arange(700, 0, -100)]
    side = [f"{k}. {year}" for k, year in enumerate(["Prior", *YEARS], 1)]
    top = [*YEARS, "Number of claims closed with loss payment"]
    same(read(wide("Years in which losses were incurred", side, top, cells, "XXX")))


def lines(**segments):
    return measures("Sparte,AY,Lag,Paid", lambda k, i, j: f"{k},{2016 + i},{j},", **segments)


def test_several_lines(read):
    text = lines(Kfz=PAID, Sach=2 * PAID, Unfall=4 * PAID)
    with pytest.raises(br.InputError, match=r'Kfz, Sach, Unfall.*--where "Sparte=Kfz"') as refusal:
        read(text)
    assert len(str(refusal.value).splitlines()) == 1
    same(read(text, where={"Sparte": "Kfz"}))
    same(read(text, where={"sparte": ["kfz", "Unfall"]}), 5 * PAID)


@pytest.mark.parametrize("is_repeated", [True, False])
def test_several_lines_in_a_wide_file(read, is_repeated):
    side = [f"{k * (is_repeated or y == 2016)},{y}" for k in ("Auto", "Hogar") for y in YEARS]
    text = wide("Ramo,Cosecha", side, AGES, np.r_[2 * PAID, PAID])
    with pytest.raises(br.InputError, match='--where "Ramo=Auto"'):
        read(text)
    same(read(text, where={"Ramo": "Hogar"}))


def test_a_cell_that_one_of_two_lines_lacks_is_missing(read):
    holed = PAID.copy()
    holed[1, 1] = NAN
    same(read(lines(A=PAID, B=holed), where={"Sparte": ["A", "B"]}), PAID + holed)


@pytest.mark.parametrize("nil", [[(0, 2), (2, 1)], [(0, 0), (3, 2)], [(0, 5), (1, 2), (0, 4)]])
@pytest.mark.parametrize(
    "line", [lambda i, j: f"{2016 + i},{j},", lambda i, j: f"{2016 + i},{2016 + i + j},"]
)
def test_a_query_has_no_row_where_nothing_was_paid(read, nil, line):
    cells = steps(PAID)
    cells[tuple(zip(*nil, strict=True))] = NAN
    triangle = read(long("origin,development,paid", line, cells), cumulative=False)
    same(triangle, np.nancumsum(cells, axis=1) + 0 * PAID)
    assert names(triangle) == ["cells-absent"]


@pytest.mark.parametrize("diagonals", [[0, 1], [3]])
def test_whole_diagonals_without_rows_are_missing(read, diagonals):
    cells = np.where(np.isin(np.add(*np.indices(PAID.shape)), diagonals), NAN, steps(PAID))
    triangle = read(long("origin,dev,paid", lambda i, j: f"{2016 + i},{j},", cells), False)
    np.testing.assert_equal(triangle.incremental().to_numpy(), cells)


@pytest.mark.parametrize(
    ("text", "valuation"),
    [
        (wide("Months", AGES, YEARS, PAID.T), "2021-12-31"),
        (wide("", range(6), [f"AY {year}" for year in YEARS], PAID.T, "0"), "2021-12-31"),
        (wide("Abwicklungsjahr", COUNT, YEARS[::-1], PAID[::-1].T, sep=";"), "2021-12-31"),
        (wide("Dev / AY", [f"Dev {k}" for k in COUNT], YEARS, PAID.T), "2021-12-31"),
        (wide("", ends("2016-12-31", 6).date, YEARS, by_calendar(PAID).T), "2021-12-31"),
        (
            wide("Mois", range(3, 19, 3), [quarter("{y}T{q}", k) for k in range(6)], PAID.T),
            "2021-12-31",
        ),
        (wide("lag", range(6), COUNT, PAID.T), None),
        (wide("Desarrollo", COUNT, [f"Origen {k}" for k in COUNT], PAID.T), None),
        (wide("", AGES, COUNT, PAID.T), None),
        (wide("", [f"DY{k}" for k in COUNT], [f"AY{k}" for k in COUNT], PAID.T), None),
        (wide("Development", COUNT, COUNT, PAID), None),
    ],
)
def test_origins_across_the_top(read, text, valuation):
    same(read(text), valuation=valuation)


def test_increments_with_origins_across_the_top(read):
    same(read(wide("dev", COUNT, COUNT, steps(PAID).T), False), valuation=None)
    same(read(wide("dev", COUNT, COUNT, steps(PAID)), False), valuation=None)


def test_an_unnamed_matrix_that_develops_downwards_is_refused(read):
    text = wide("", COUNT, COUNT, PAID.T)
    with pytest.raises(br.InputError, match='--column "development=column 1"'):
        read(text)
    same(read(text, columns={"development": "column 1"}), valuation=None)


def test_a_matrix_that_reads_both_ways_is_refused(read):
    cells = np.array([[100, 112, 113], [104, 115, NAN], [108, NAN, NAN]])
    text = wide("dev", range(3), range(3), cells)
    one, other = (round(ladder_reserve(each)) for each in (cells, cells.T))
    with pytest.raises(br.InputError, match=f'is {one}: give --column "origin=dev".* {other}: '):
        read(text)
    same(read(text, columns={"origin": "dev"}), cells, None)
    same(read(text, columns={"development": "dev"}), cells.T, None)


@pytest.mark.parametrize("corner", ["AY ($000)", "Anfalljahr in TEUR", "En milliers d'euros\nAY"])
def test_thousands_are_kept_and_said(read, corner):
    triangle = read(wide(corner, YEARS, AGES, PAID))
    same(triangle)
    assert "thousands" in triangle.findings[0].message


@pytest.mark.parametrize(
    ("header", "scale"), [("Incurred (000s)", 1000), ("Aufwand Mio", 1e6), ("Incurred", 1)]
)
def test_a_value_in_another_unit_is_brought_to_that_of_paid(read, header, scale):
    line = lambda i, j: f"{2016 + i},{j},{(PAID + RESERVES)[i, j] / scale:.6f},"  # noqa: E731
    incurred = read(long(f"AY,Lag,{header},Paid", line, PAID)).cumulative("incurred")
    np.testing.assert_allclose(incurred, PAID + RESERVES)
