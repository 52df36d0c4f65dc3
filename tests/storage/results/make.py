"""Write a small result of each kind in today's format, with what `test_saved.py` expects of it.

    python tests/storage/results/make.py

Run it for a new kind of model, or when the format number goes up. It never makes a file again.
"""

import json
import lzma
from dataclasses import replace
from pathlib import Path

import bayesreserve as br
from bayesreserve.storage import FORMAT

HERE = Path(__file__).parent
DATA = HERE.parents[2] / "data" / "transactions"
SHORT = {"sampler.chains": 2, "sampler.draws": 10, "sampler.tune": 200}
LAYERED = br.Terms(discount="3%", layers="50k xs 20k", policy={"limit": "1m"})
SHARE = br.Terms(quota_shares={"share": "20%"})
YEARLY = SHORT | {"occurrence.grain": "year"}
PLAIN = YEARLY | {"development.covariates": ["claim_type"]}
PREMIUM = {str(year): 1e6 for year in range(2019, 2025)}
CASES = {  # settings, terms and draws
    "landmark": (
        SHORT | {"development.rows": 500, "development.covariates": ["claim_type"]},
        LAYERED,
        4,
    ),
    "antonio-plat": (YEARLY | {"development.bands": [5000]}, LAYERED, 4),
    "pigeon": (YEARLY, LAYERED, 4),
    "historical": (YEARLY, LAYERED, 4),
    "larsen": (PLAIN, LAYERED, 4),
    "taylor-unified": (PLAIN, LAYERED, 4),
    "taylor-blend": ({"members": ["bootstrap", "dcl"]}, SHARE, 100),  # its kind, kept small
    "pigeon-paid": (YEARLY, LAYERED, 4),
    "taylor-incurreds": (PLAIN, LAYERED, 4),
    "taylor-paids": (PLAIN, LAYERED, 4),
    "antonio-plat-2010": (YEARLY | {"development.bands": [5000]}, LAYERED, 4),
    "historical-thesis": (YEARLY, LAYERED, 4),
    "pigeon-2014": (YEARLY, LAYERED, 4),
    "pigeon-paid-2014": (YEARLY, LAYERED, 4),
    "larsen-2007": (PLAIN, LAYERED, 4),
    "taylor-paids-2008": (PLAIN, LAYERED, 4),
    "taylor-incurreds-2008": (PLAIN, LAYERED, 4),
    "taylor-unified-2008": (PLAIN, LAYERED, 4),
    "taylor-blend-2008": ({"members": ["bootstrap", "dcl"]}, SHARE, 100),
    "odp": (SHORT, SHARE, 4),
    "csr": (SHORT, SHARE, 4),
    "lognormal": (SHORT, SHARE, 4),
    "bornhuetter-ferguson": (SHORT | {"premium": PREMIUM}, SHARE, 4),
    "cape-cod": ({"premium": PREMIUM, "tail": "exponential"}, SHARE, 100),
    "benktander": ({"premium": PREMIUM, "factors": {12: 3.0}}, SHARE, 100),
    "bootstrap": ({}, SHARE, 100),
    "dcl": ({}, SHARE, 100),
    "munich": ({}, SHARE, 100),
    "pic": ({}, SHARE, 100),
    "mack": ({}, br.Terms(quota_shares={"share": "20%"}, one_year=True), 1000),
}


def main():
    files = DATA / "claims.csv", DATA / "transactions.csv"
    claims = br.read_portfolio(*files, valuation="2024-12-31")
    earlier = br.load_model("mack").fit(claims.as_of("2023-12-31")).predict(100)
    folder = HERE / f"format-{FORMAT}"
    folder.mkdir(exist_ok=True)
    record = folder / "expected.json"
    expected = json.loads(record.read_text()) if record.exists() else {}
    for name in [name for name in CASES if name not in expected]:
        settings, terms, draws = CASES[name]
        model = br.load_model(name).with_settings(settings)
        fit = model.fit(claims, seed=1)
        reserves = fit.predict(draws, terms=terms).rolled_from(earlier, claims)
        arrays = {name: getattr(reserves, name) for name in ("payments", "cessions", "outlook")}
        reserves = replace(reserves, **{n: a[:4] for n, a in arrays.items() if a is not None})
        fit.save(path := folder / f"{model.name}.nc", reserves)
        path.with_suffix(".nc.xz").write_bytes(lzma.compress(path.read_bytes()))
        path.unlink()
        many = fit.predict(4000, terms=terms).draws()
        expected[model.name] = {
            "holds": contents(fit, reserves),
            "quartiles": {
                name: many[name].quantile([0.25, 0.75]).tolist() for name in ("total", "net")
            },
        }
        record.write_text(json.dumps(expected, indent=1) + "\n")


def contents(fit, reserves):
    """Each part of a result, as a figure that any loss or mix-up would change."""

    def size(*tables):
        return sum(float(table.select_dtypes("number").abs().sum().sum()) for table in tables)

    def arrays(*datasets):
        own = [array for dataset in datasets for array in dataset.data_vars.values()]
        finite = [a.where(abs(a) < float("inf")) for a in own if a.dtype.kind in "fi"]
        return sum(float(abs(array.astype(float)).sum()) for array in finite)

    return {
        "statistics": arrays(*fit.condensed.statistics.values()),
        "posterior": 0 if fit.idata is None else arrays(fit.idata["posterior"]),
        "tables": size(*fit.tables.values(), *reserves.tables.values()),
        "position": size(reserves.position),
        "summary": size(reserves.summary()),
        "draws": size(reserves.draws().drop(columns="cdr", errors="ignore")),
        "outlook": 0 if reserves.outlook is None else arrays(reserves.outlook.to_dataset()),
        "claims": 0 if reserves.claims is None else size(reserves.claims),
        "counts": 0 if reserves.counts is None else arrays(reserves.counts),
        "movement": size(*reserves.movement.values()),
        "findings": sum(len(str(finding)) for finding in (*fit.findings, *reserves.findings)),
    }


if __name__ == "__main__":
    main()
