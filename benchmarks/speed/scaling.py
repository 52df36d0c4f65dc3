"""How time and memory grow with the claims and the draws."""

import tempfile
from pathlib import Path

from measure import afresh, cost, portfolio

import bayesreserve as br
from bayesreserve.catalogue import named_models

FEW_CLAIMS, FEW_DRAWS = 3000, 2000


def reserve(name, claims):
    model, known = br.load_model(name), portfolio(claims)
    return cost(lambda: model.fit(known, seed=1).predict(FEW_DRAWS))._replace(result=None)


def claims():
    for name in named_models():
        if br.load_model(name).kind in ("individual", "weighted"):
            few, many = (afresh(reserve, name, number) for number in (FEW_CLAIMS, 10 * FEW_CLAIMS))
            time, memory = many.processor / few.processor, many.megabytes / few.megabytes
            print(f"{name}: {time:.1f} times the processor time, and {memory:.1f} times the memory")
            print(f"  from {few} to {many}", flush=True)


def predict(path, draws):
    fit = br.load(path)
    fit.predict(10)
    made = cost(lambda: fit.predict(draws))
    return made._replace(result=(made.result.payments.nbytes + made.result.counts.nbytes) / 1e6)


def draws():
    with tempfile.TemporaryDirectory() as folder:
        br.load_model().fit(portfolio(FEW_CLAIMS)).save(path := Path(folder) / "fit.nc")
        few, many = (afresh(predict, path, number) for number in (10_000, 100_000))
    print(f"10,000 draws: {few}. 100,000: {many}")
    grown, stored = many.megabytes - few.megabytes, many.result - few.result
    print(f"Memory grows by {grown:,.0f} MB, and the stored result by {stored:,.0f} MB")
