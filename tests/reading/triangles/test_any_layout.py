"""One triangle, written in random combinations of layouts, reads as itself or is refused."""

import numpy as np
import pandas as pd
from reading.triangles.writing import NAN, known, steps

import bayesreserve as br

WORDS = [
    ("Accident period", "Development", "Valuation date", "Paid", "Incurred", "Prior", "Average"),
    ("Anfallperiode", "Abwicklung", "Stichtag", "Zahlungen", "Aufwand", "Vorjahre", "Mittelwert"),
    ("Survenance", "Développement", "Date d'arrêté", "Réglé", "Charge", "Antérieurs", "Moyenne"),
    ("Ocurrencia", "Desarrollo", "Fecha de corte", "Pagado", "Incurrido", "Anteriores", "Media"),
    ("Schadeperiode", "Ontwikkeling", "Peildatum", "Betaald", "Schadelast", "Eerder", "Factor"),
]
LABELS = {
    12: ["{y}", "AY {y}", "{y}-01-01", "31/12/{y}", "{y}12"],
    6: ["{y}H{k}", "{y}S{k}", "{y}-{k}", "{y}-{m:02}"],
    3: ["{y}Q{k}", "T{k} {y}", "{y}0{k}", "{y}{m:02}", "{y}-{m:02}-{d}"],
    1: ["{y}{m:02}", "{y}-{m:02}", "{m:02}/{y}", "{y}M{m}"],
}
END = pd.Timestamp("2022-12-31")


def written(rng):
    """A file, the arguments that it needs, and the cells and valuation date that it stands for."""

    def one(*choices):
        return choices[rng.integers(len(choices))]

    def sometimes():
        return rng.random() < 0.25

    months, step = one((12, 12), (12, 12), (12, 3), (6, 6), (3, 3), (3, 1), (1, 1))
    count, within = int(rng.integers(5, 9)), months // step
    totals = known(count, within, seed=rng.integers(99))
    origin, age, date, paid, incurred, prior, average = one(*WORDS)
    cumulative, is_dated, end = one(True, False), one(True, False), END
    form, options = one(*LABELS[months]), {}
    if months == 12 and is_dated and sometimes():
        end, form = pd.Timestamp("2022-06-30"), one("FY{y}", "{b}/{y}")

    def label(back):
        last = end - pd.offsets.MonthEnd(back * months) if back else end
        year, month = last.year, last.month
        return form.format(y=year, b=year - 1, m=month, k=month // months, d=last.day)

    days = pd.date_range(end=end, periods=count * within, freq=f"{step}ME")
    days = [*days, *pd.date_range(end, periods=3 * len(days), freq=f"{step}ME")[1:]]
    first, unit = one((0, 1), (1, 1), (step, step))
    cells = pd.DataFrame(totals if cumulative else steps(totals))
    future = one("blank", "blank", "nil", "carried" if cumulative else "nil")
    if future == "nil" and sometimes():
        cells.loc[count] = NAN  # a row for the next origin
    cells = {"blank": cells, "nil": cells.fillna(0), "carried": cells.ffill(axis=1)}[future]
    rows = cells.stack().dropna().rename_axis(["i", "j"]).reset_index(name="amount")
    rows["across"] = rows["i"] * within + rows["j"] if is_dated else rows["j"]
    names = {
        "i": {i: label(count - 1 - i) for i in range(count + 1)},
        "across": {
            k: f"{days[k]:%Y-%m-%d}" if is_dated else first + k * unit for k in set(rows["across"])
        },
    }
    heads = {"i": origin, "across": date if is_dated else age}
    layout = one("long", "wide", "transposed")
    if layout == "long":
        table = rows[["i", "across"]].apply(lambda column: column.map(names[column.name]))
        table = table.rename(columns=heads).assign(**{paid: rows["amount"]})
    else:
        side, top = ("i", "across") if layout == "wide" else ("across", "i")
        table = rows.pivot(index=side, columns=top, values="amount")
        table = table.rename(index=names[side], columns=names[top])
        if layout == "wide" and is_dated and sometimes():
            table = pd.concat([table[:1].set_axis([prior]), table])
        table = table.rename_axis(heads[side]).reset_index()
    amounts = table.columns[2:] if layout == "long" else table.columns[1:]

    def beside(header, ours, theirs):
        other = table.copy()
        other[amounts] *= 3
        both = pd.concat([other.assign(**{header: theirs}), table.assign(**{header: ours})])
        return both[[header, *table.columns]]

    is_plain = True
    if sometimes():
        table, is_plain = beside("Kind", paid, incurred).rename(columns={paid: "Value"}), False
        amounts = ["Value"] if layout == "long" else amounts
    if sometimes():
        table, is_plain = beside("Line", "Marine", "Fire"), False
        options |= {} if sometimes() else {"where": {"Line": "Marine"}}
    if layout == "long":
        table = table.sample(frac=1, random_state=rng)
    separator, blank = one(",", ";", "\t"), one("", "", "NA", "XXX")
    text = table.to_csv(index=False, sep=separator, na_rep=blank, float_format="%.0f")
    if layout == "wide" and is_plain and sometimes():
        text += one("", "\n") + separator.join([average, *["1.25"] * (len(amounts) - 1), ""]) + "\n"
    text = one("", "", "Motor book\n\n") + text
    return text, options | {"cumulative": cumulative}, totals, end


def test_a_triangle_reads_as_itself_or_is_refused(saved):
    rng, refused = np.random.default_rng(1), 0
    for _ in range(50):
        text, options, totals, valuation = written(rng)
        try:
            triangle = br.read_triangle(saved(text), **options)
        except br.InputError:
            refused += 1
            continue
        np.testing.assert_equal(triangle.cumulative().to_numpy(), totals, err_msg=text)
        assert triangle.valuation == valuation, text
    assert refused <= 8  # one file in sixteen has two lines and no choice between them
