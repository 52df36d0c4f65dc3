"""The paper's closed forms for the expected reserve: Propositions 1 to 3.

The payments that are to come lead the adjustments that are to come, so the number of adjustments
drops out. Like the paper, these leave a claim's current incurred unused.
"""

import numpy as np
import pandas as pd

from bayesreserve.arrays import Floats, distinct_rows
from bayesreserve.components import timing
from bayesreserve.components.development_vector import Layout, law_of, layout_of
from bayesreserve.components.timing import COUNT
from bayesreserve.families.skew_normal import SkewNormal
from bayesreserve.inference.checks import REPLICATES, spread_evenly
from bayesreserve.inference.names import Draws, Statistics, within
from bayesreserve.ledger.reports import exposure_of


def level_moments(law: SkewNormal) -> tuple[Floats, Floats]:
    """Equations (10) to (12): the means and covariances of the levels that a vector adds up to.

    They are the paid to date after each payment, and then the incurred from last to first.
    """
    sums = np.tri(law.mu.shape[-1])  # the paper's R
    mean = np.stack([law.mean_of_exp(row) for row in sums], axis=-1)
    products = [np.stack([law.mean_of_exp(one + other) for other in sums], axis=-1) for one in sums]
    return mean, np.stack(products, axis=-2) - mean[..., None] * mean[..., None, :]


def expected_growth(
    law: SkewNormal, layout: Layout, known: Floats, had: int, adjusted: int, longest: int
) -> Floats:
    """By draw, claim and 1 to `longest` further payments: the expected ultimate over paid to date.

    `known` has a row for each claim, all with so many payments and adjustments. With no payment
    yet, the result is the ultimate itself. Proposition 1 is the case where nothing is known.
    """
    seen, to_come = layout.elements(had, adjusted), np.arange(had, layout.payments)
    law = SkewNormal(*(part[:, None] for part in law))
    rest = law.select(np.append(seen, to_come)).given(known[:, seen])
    inside = [rest.mean_of_exp(ones) for ones in np.tri(len(to_come) + 1, len(to_come), -1)]
    tail, further = law.select([layout.width]), np.arange(1, longest + 1)
    beyond = (further - len(to_come)).clip(min=0)
    fixed = layout.factor and not layout.drawn
    ratio = np.exp(tail.mean()) if fixed else tail.mean_of_exp(np.ones(1))[..., None]
    growth = ratio ** beyond.clip(max=layout.factor or longest)
    return np.asarray(np.stack(inside, axis=-1)[..., further - beyond] * growth)


def best_estimates(statistics: Statistics, draws: Draws) -> tuple[Floats, Floats]:
    """Proposition 3, for each draw: each open claim's reserve, and an unreported claim's cost."""
    payments, vector, states = statistics["payments"], statistics["vector"], statistics["states"]
    law, layout = law_of(within("vector", draws)), layout_of(vector)
    survival, goes_on = timing.prospects(payments, within("payments", draws))
    chance = -np.diff(survival[:, COUNT], append=0.0)
    # Past this, only the floor under the chances is left, which a growing tail would blow up.
    chance = chance[:, : np.flatnonzero(chance.max(axis=0) > 1e-100).max() + 1]
    count, paid = payments["count"].to_numpy(), states["level"].to_numpy()
    adjusted = 0 * count
    if "estimates" in statistics:
        adjusted = (statistics["estimates"]["count"].to_numpy() - 1).clip(0, layout.adjustments)

    def cost(known: Floats, had: int, adjusted: int) -> Floats:
        later = chance[:, had + 1 :] / survival[:, COUNT, had + 1, None]
        growth = expected_growth(law, layout, known, had, adjusted, later.shape[1])
        return np.asarray(((growth - (had > 0)) @ later[..., None])[..., 0])

    reserves = np.zeros(goes_on.shape)
    first, group = distinct_rows(count, adjusted)
    for number, claim in enumerate(first):
        members = np.flatnonzero(group == number)
        for some in np.array_split(members, len(members) // 100 + 1):
            own = cost(vector["known"].to_numpy()[some], count[claim], adjusted[claim])
            reserves[:, some] = own * paid[some] if count[claim] else own
    unreported = survival[:, COUNT, 1] * cost(np.zeros((1, layout.width)), 0, 0)[:, 0]
    return goes_on * reserves - states["undated"].to_numpy(), unreported


def table(statistics: Statistics, posterior: Draws) -> pd.DataFrame:
    """The expected reserve under each of some posterior draws."""
    draws = spread_evenly(posterior, REPLICATES)
    reserves, unreported = best_estimates(statistics, draws)
    unseen = exposure_of(statistics["reports"], "unseen", draws.get("delay.drift"))
    number = draws["occurrence.intensity"][:, None] @ unseen @ draws["delay.chance"][..., None]
    parts = {
        "RBNS": reserves.sum(axis=1),
        "of which RBNP": reserves[:, statistics["states"]["paid"] == 0].sum(axis=1),
        "IBNR": number.ravel() * unreported,
    }
    by_draw = pd.DataFrame(parts).assign(Total=parts["RBNS"] + parts["IBNR"])
    table = by_draw.quantile([0.5, 0.05, 0.95]).set_axis(["median", "q05", "q95"])
    return table.T.rename_axis("part")
