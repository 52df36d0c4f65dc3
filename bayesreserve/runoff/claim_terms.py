"""Inflation, policy terms and layers on each simulated claim's running total."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from bayesreserve.arrays import Floats, Integers, sums
from bayesreserve.errors import InputError
from bayesreserve.findings import Finding, some
from bayesreserve.jit import compiled
from bayesreserve.reserves.covers import Policy
from bayesreserve.reserves.terms import Terms
from bayesreserve.runoff.accumulator import RBNS, Accumulator, Moves, Runs
from bayesreserve.runoff.overridden import Overridden

FEW_LARGE = 10  # claims that reach a layer


class Settled(NamedTuple):
    """A batch after the terms: its sums, and its moves with the insurer's `amount`."""

    payments: Floats
    open_claims: Floats
    cessions: Floats
    runs: Runs
    moves: Moves
    ceded: Floats  # by move


class ClaimTerms:
    """`claims` are all the reported ones, with what each has paid."""

    def __init__(
        self,
        terms: Terms,
        claims: xr.Dataset,
        origins: Sequence[str],
        period_ends: Integers,
        overridden: Overridden | None = None,
    ) -> None:
        self.overridden = overridden
        self.terms, self.prices = terms, terms.prices(period_ends)
        self.paid, self.origin = claims["paid"].to_numpy(), claims["origin"].to_numpy()
        self.limit, self.deductible = policy_amounts(terms.policy, claims)
        self.covered = [layer.covered(origins) for layer in terms.layers]
        self.origins = len(origins)

    def settle(self, gross: Accumulator, first: int = 0) -> Settled:
        """`first` is the number of the batch's first simulation."""
        runs, moves = gross.runs(), gross.moves()
        moves = moves._replace(amount=moves.amount * self.prices[moves.period])
        if self.overridden:
            moves = self.overridden.replace(runs, moves, first + np.arange(gross.simulations))
        # Results are by period, so the order within one does not matter.
        order = np.argsort(moves.period, kind="stable")
        moves = Moves._make(column[order] for column in moves)
        origin, claim = runs.origin[moves.run], runs.claim[moves.run]
        paid = np.where(runs.part == RBNS, self.paid[runs.claim], 0.0)
        totals = _running(paid, moves.run, moves.amount)
        before, after = self._insured(totals, claim)
        amount, ceded = after - before, self._ceded(after, origin) - self._ceded(before, origin)

        each = gross.by_open_claim(sums(moves.run, amount, len(paid)))
        payments, cessions = gross.by_cell(moves, amount), gross.by_cell(moves, ceded)
        return Settled(payments, each, cessions, runs, moves._replace(amount=amount), ceded)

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
    from bayesreserve.reading.vocabulary import find_covariate

    def amounts(name: str, given: float | str | None, none: float) -> Floats:
        if not isinstance(given, str):
            return np.full(claims.sizes["claim"], none if given is None else given)
        columns = claims["column"].to_numpy().tolist()
        if (column := find_covariate(given, columns)) not in columns:
            raise InputError(
                f"The {name} {given!r} is not a numeric covariate of the claims; give an amount"
                + (f" or one of {some(columns, 30)}." if columns else ".")
            )
        values = claims["numbers"].sel(column=column).fillna(none).to_numpy()
        if wrong := int(((values <= 0) & (values != none)).sum()):
            raise InputError(
                f"The column {given} is {'zero or less' if none else 'below zero'} for {wrong:,} "
                f"claims. Leave it blank where a claim has no {name}."
            )
        return values

    return amounts("limit", policy.limit, np.inf), amounts("deductible", policy.deductible, 0.0)


@compiled
def _running(paid: Floats, run: Integers, amount: Floats) -> Floats:
    """Each move's running total before it and after. `paid` is used up."""
    totals = np.empty((2, len(run)))
    for move in range(len(run)):
        totals[0, move] = paid[run[move]]
        paid[run[move]] += amount[move]
        totals[1, move] = paid[run[move]]
    return totals
