"""`bayesreserve check`: what was read, before anything is fitted."""

from __future__ import annotations

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesreserve.cli.inputs import Data, with_data
from bayesreserve.cli.terminal import plain, say, show_findings, show_table
from bayesreserve.errors import InputError

if TYPE_CHECKING:
    from bayesreserve.data.triangle import Triangle
    from bayesreserve.reading.extract import Extract

_LAYOUTS = {
    "transactions": "claims with transactions",
    "claims": "one row a claim",
    "snapshots": "loss runs",
}
_ORDINARY = {
    "payments": "Payments",
    "negative_payments": "Negative payments and recoveries",
    "nil_rows": "Rows that pay nothing",
    "payments_after_closing": "Payments after closing",
    "reopenings": "Reopenings",
    "closed_at_nil": "Claims closed with nothing paid",
    "closed_with_reserve": "Closed claims whose reserve is taken as nil",
}


@with_data
def check(
    data: Data,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    save_settings: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Keep these choices for --settings.")
    ] = None,
) -> None:
    """Show how the data are read: columns, totals, repairs and faults."""
    from bayesreserve.data.triangle import Triangle

    read = data.load()
    if isinstance(read, Triangle):
        findings, facts = read.findings, _triangle_facts(read)
    else:
        findings, facts = read.portfolio.findings, _portfolio_facts(read)
    if as_json:
        print(json.dumps(facts | {"findings": list(map(asdict, findings))}, indent=2))
    elif isinstance(read, Triangle):
        _show_triangle(read)
    else:
        _show_portfolio(facts)
    show_findings(findings)
    if save_settings is not None:
        _save(data, save_settings)


def _portfolio_facts(extract: Extract) -> dict[str, Any]:
    from bayesreserve.reading.checks.reconciliation import count_ordinary

    portfolio = extract.portfolio
    balances = portfolio.balances
    by_year = balances.groupby(portfolio.claims["accident_date"].dt.year)

    def totals(claims: Any) -> dict[str, Any]:
        reserves = round(float(claims["case_reserve"].sum()), 2) + 0.0
        return {
            "claims": len(claims),
            "open": int(claims["open"].sum()),
            "paid": round(float(claims["paid"].sum()), 2) + 0.0,
            "case_reserves": reserves if portfolio.has_case_estimates else None,
        }

    return {
        **totals(balances),
        "valuation": f"{portfolio.valuation:%Y-%m-%d}",
        "layout": portfolio.layout,
        "origins": {str(year): totals(claims) for year, claims in by_year},
        "counts": count_ordinary(portfolio, extract.nil_rows),
        "columns": extract.columns,
        "unused_columns": extract.unused,
        "why_unused": extract.accounted,
        "covariates": extract.covariates,
        "not_covariates": extract.left_out,
        "reconciliation": {
            "rows": {kind: asdict(tally) for kind, tally in extract.rows.items()},
            "paid": asdict(extract.paid),
        },
    }


def _show_portfolio(facts: dict[str, Any]) -> None:
    print(f"Read as {_LAYOUTS[facts['layout']]}, at {facts['valuation']}.")
    alike: dict[tuple[tuple[str, str], ...], list[str]] = {}
    for name, columns in facts["columns"].items():
        alike.setdefault(tuple(columns.items()), []).append(name)
    for mapping, names in alike.items():
        _show_list(names[0] + (f" and {len(names) - 1} alike" if names[1:] else ""), dict(mapping))
    _show_list("Not used", dict.fromkeys(facts["unused_columns"], "") | facts["why_unused"])
    _show_list("Covariates", facts["covariates"])
    _show_list("Not covariates", facts["not_covariates"])
    print()
    counts = [[_ORDINARY[name], f"{count:,}"] for name, count in facts["counts"].items()]
    show_table(["Ordinary, and kept", "Count"], counts)

    print()
    tallies = facts["reconciliation"]
    rows = [[f"Rows of {k}", *(f"{n:,}" for n in t.values())] for k, t in tallies["rows"].items()]
    rows.append(["Paid", *map(_money, tallies["paid"].values())])
    show_table(["", "Read", "Left out", "After valuation", "Used"], rows)

    print()
    rows = [
        [name, f"{t['claims']:,}", f"{t['open']:,}", _money(t["paid"]), _money(t["case_reserves"])]
        for name, t in (facts["origins"] | {"All": facts}).items()
    ]
    show_table(["Accident year", "Claims", "Open", "Paid", "Case reserves"], rows, total=True)


def _show_list(title: str, items: dict[str, str]) -> None:
    if items:
        width = max(map(len, items))
        lines = [f"  {name:<{width}}  {text}".rstrip() for name, text in items.items()]
        print(plain("\n".join(["", title, *lines])))


def _money(amount: float | None) -> str:
    return "-" if amount is None else f"{amount:z,.2f}"


def _triangle_facts(triangle: Triangle) -> dict[str, Any]:
    """Every cell, as a running total. A triangle does not count claims."""
    tables = {value: triangle.cumulative(value) for value in triangle.values}
    latest = {v: round(float(t.ffill(axis=1).iloc[:, -1].sum()), 6) for v, t in tables.items()}
    has_both = {"paid", "incurred"} <= set(latest)
    return {
        "claims": None,
        "open": None,
        "paid": latest.get("paid"),
        "case_reserves": round(latest["incurred"] - latest["paid"], 6) if has_both else None,
        "valuation": triangle.valuation and f"{triangle.valuation:%Y-%m-%d}",
        "layout": "triangle",
        "cumulative": {v: json.loads(t.to_json(orient="index")) for v, t in tables.items()},
    }


def _show_triangle(triangle: Triangle) -> None:
    at = "" if triangle.valuation is None else f", at {triangle.valuation:%Y-%m-%d}"
    print(f"Read as a triangle of {len(triangle.origins)} origins{at}.")
    for value in triangle.values:
        table = triangle.cumulative(value)
        digits = 0 if table.max(axis=None) >= 1000 else 2
        rows = [
            [str(origin), *("" if cell != cell else f"{cell:z,.{digits}f}" for cell in cells)]
            for origin, *cells in table.itertuples()
        ]
        print(plain(f"\nCumulative {value}"))
        show_table(["Origin", *map(str, table.columns)], rows)


def _save(data: Data, path: Path) -> None:
    if path.suffix.lower() != ".toml":  # so that a slip cannot overwrite the data
        raise InputError(f"Settings are saved as TOML; name the file {path.stem}.toml.")
    try:
        path.write_text(data.options().to_toml(), encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None
    say(f"Saved the choices in {path}. Next time, give --settings {path}")
