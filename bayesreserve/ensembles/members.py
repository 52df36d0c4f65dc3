"""One fit that holds several, each under its number: a blend's models, or a book's segments."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import xarray as xr

from bayesreserve.data.account import account_of
from bayesreserve.errors import InputError
from bayesreserve.findings import Finding
from bayesreserve.inference.checks import Checks
from bayesreserve.inference.fit import Condensed, Fit, Model


def joint_fit(
    model: Model,
    data: Any,
    condensed: Condensed,
    seed: int,
    names: Sequence[str],
    fits: Sequence[Fit],
) -> Fit:
    account = account_of(data)
    trees = [{} if fit.idata is None else fit.idata.children for fit in fits]
    return Fit(
        model=model,
        condensed=condensed,
        seed=seed,
        idata=_tree(numbered(trees)),
        tables=account
        | {
            f"{name}: {title}": table
            for name, fit in zip(names, fits, strict=True)
            for title, table in fit.tables.items()
            if title not in account
        },
        findings=tuple(credited(names, [fit.findings for fit in fits])),
        history=fits[0].model.history(data, condensed.position.index),
    )


def member_fit(fit: Fit, place: int, model: Model) -> Fit:
    return Fit(
        model=model,
        condensed=replace(fit.condensed, statistics=_of(place, fit.condensed.statistics)),
        seed=fit.seed,
        idata=None if fit.idata is None else _tree(_of(place, fit.idata.children)),
        terms=fit.terms,
    )


def joint_condensed(each: Sequence[Condensed]) -> Condensed:
    """Of several models of one book."""
    if not all(own.position.index.equals(each[0].position.index) for own in each):
        raise InputError(
            "The members of a blend must have the same origins. Give them the same grain and "
            "year_end."
        )
    return replace(each[0], statistics=numbered([own.statistics for own in each]))


def member_checks(fit: Fit, models: Iterable[Model]) -> Checks:
    return {
        f"{model.name}: {title}": check
        for place, model in enumerate(models)
        for title, check in member_fit(fit, place, model).checks().items()
    }


def numbered(each: Iterable[Any]) -> dict[str, Any]:
    return {f"{place}_{name}": own[name] for place, own in enumerate(each) for name in own}


def credited(names: Sequence[str], each: Sequence[Sequence[Finding]]) -> list[Finding]:
    """What all the members found, once; then the rest, each under its member's name."""
    shared = set.intersection(*map(set, each))
    return [finding for finding in each[0] if finding in shared] + [
        replace(finding, message=f"{name}: {finding.message}")
        for name, own in zip(names, each, strict=True)
        for finding in own
        if finding not in shared
    ]


def _of(place: int, joint: Mapping[str, Any]) -> dict[str, Any]:
    own = [name for name in joint if name.startswith(f"{place}_")]
    return {name.partition("_")[2]: joint[name] for name in own}


def _tree(groups: Mapping[str, Any]) -> xr.DataTree | None:
    datasets = {name: node.to_dataset() for name, node in groups.items()}
    return xr.DataTree.from_dict(datasets) if datasets else None
