"""Inflation, policy terms and layers on each simulated claim's running total."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesreserve.components.component import Floats, Integers
from bayesreserve.errors import InputError
from bayesreserve.findings import Finding, some
from bayesreserve.individual.claim_log import Moves, Runs
from bayesreserve.individual.development import RBNS, Futures
from bayesreserve.jit import compiled
from bayesreserve.reserves.covers import Policy
from bayesreserve.reserves.terms import Terms

FEW_LARGE = 10  # claims that reach a layer


class Settled(NamedTuple):
    """A batch after the terms: its sums, and its moves with the insurer's `amount`."""

    futures: Futures
    cessions: Floats
    runs: Runs
    moves: Moves
    ceded: Floats  # by move


class ClaimTerms:
    """`claims` are all the reported ones, with what each has paid."""

    def __init__(
        self, terms: Terms, claims: xr.Dataset, origins: Sequence[str], period_ends: Integers
    ) -> None:
        self.terms, self.prices = terms, terms.prices(period_ends)
        self.paid, self.origin, self.open = (claims[n].values for n in ("paid", "origin", "open"))
        self.limit, self.deductible = policy_amounts(terms.policy, claims)
        self.covered = [layer.covered(origins) for layer in terms.layers]
        self.origins = len(origins)

    def settle(self, futures: Futures) -> Settled:
        assert futures.log is not None
        runs, moves = futures.log.runs(), futures.log.moves()
        # Results are by period, so the order within one does not matter.
        order = np.argsort(moves.period, kind="stable")
        moves = Moves._make(column[order] for column in moves)
        future, part, origin, claim = (column[moves.run] for column in runs)
        paid = np.where(runs.part == RBNS, self.paid[runs.claim], 0.0)
        totals = _running(paid, moves.run, moves.amount * self.prices[moves.period])
        before, after = self._insured(totals, claim)
        amount, ceded = after - before, self._ceded(after, origin) - self._ceded(before, origin)

        shape, size = futures.payments.shape, futures.payments.size
        cell = np.ravel_multi_index((future, part, origin, moves.period), shape)
        payments, cessions = (sums(cell, own, size).reshape(shape) for own in (amount, ceded))
        listed = (part == RBNS) & self.open[claim]
        place = future * self.open.sum() + (np.cumsum(self.open) - 1)[claim]
        each = sums(place[listed], amount[listed], futures.open_claims.size)
        futures = replace(
            futures, payments=payments, open_claims=each.reshape(futures.open_claims.shape)
        )
        return Settled(futures, cessions, runs, moves._replace(amount=amount), ceded)

    def retained_paid(self) -> Floats:
        """By origin, what the insurer has paid to date net of the layers."""
        paid = self._insured(self.paid, slice(None))
        return sums(self.origin, paid - self._ceded(paid, self.origin), self.origins)

    def findings(self) -> Iterator[Finding]:
        if (policy := self.terms.policy) != Policy():
            message = f"All future payments are after {policy} on each claim."
            if policy.deductible is not None:
                message += " That is right only if the data's payments are from the ground up."
            yield Finding("policy", "note" if policy.deductible is None else "warning", message)
        if over := int((self.paid - self.deductible > self.limit * (1 + 1e-9)).sum()):
            message = (
                f"{over:,} claims have paid more than their limit, and are projected to pay no "
                "more. Check that the limit covers all that the paid column holds."
            )
            yield Finding("over-limit", "warning", message)
        paid = self._insured(self.paid, slice(None))
        reached = {own.retention: int((paid > own.retention).sum()) for own in self.terms.layers}
        if few := [f"{n} above {amount:,.15g}" for amount, n in reached.items() if n < FEW_LARGE]:
            message = (
                f"Few claims have yet paid as much as a retention: {some(few)}. What is ceded "
                "there rests on the model's tail more than on the data; compare another model, "
                "and the largest open claims' case estimates."
            )
            yield Finding("few-large-claims", "warning", message)

    def _insured(self, total: Floats, claim: Integers | slice) -> Floats:
        return np.minimum(total - np.clip(total, 0, self.deductible[claim]), self.limit[claim])

    def _ceded(self, total: Floats, origin: Integers) -> Floats:
        ceded = np.zeros(len(total))
        for layer, covered in zip(self.terms.layers, self.covered, strict=True):
            ceded += layer.ceded(total) * covered[origin]
        return ceded


def policy_amounts(policy: Policy, claims: xr.Dataset) -> tuple[Floats, Floats]:
    """Each claim's limit and deductible. A blank in a column is none."""
    from bayesreserve.reading.vocabulary import covariate_name

    def amounts(name: str, given: float | str | None, none: float) -> Floats:
        if not isinstance(given, str):
            return np.full(claims.sizes["claim"], none if given is None else given)
        columns = claims["column"].to_numpy().tolist()
        if (column := given if given in columns else covariate_name(given)) not in columns:
            raise InputError(
                f"The {name} {given!r} is not a numeric covariate of the claims; give an amount"
                + (f" or one of {some(columns, 30)}." if columns else ".")
            )
        values = claims["numbers"].sel(column=column).fillna(none).to_numpy()
        if wrong := int(((values <= 0) & (values != none)).sum()):
            raise InputError(
                f"The column {given} is {'nil or less' if none else 'below nil'} for {wrong:,} "
                f"claims. Leave it blank where a claim has no {name}."
            )
        return values

    return amounts("limit", policy.limit, np.inf), amounts("deductible", policy.deductible, 0.0)


def sums(group: Integers, values: ArrayLike, groups: int) -> Floats:
    return np.bincount(group, np.asarray(values, dtype=float), groups).astype(float)


@compiled
def _running(paid: Floats, run: Integers, amount: Floats) -> Floats:
    """Each move's running total before it and after. `paid` is used up."""
    totals = np.empty((2, len(run)))
    for move in range(len(run)):
        totals[0, move] = paid[run[move]]
        paid[run[move]] += amount[move]
        totals[1, move] = paid[run[move]]
    return totals
