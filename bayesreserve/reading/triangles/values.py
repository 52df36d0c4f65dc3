"""Which column, sheet or set of rows holds each value."""

from collections.abc import Sequence

from bayesreserve.errors import InputError
from bayesreserve.findings import some
from bayesreserve.reading.log import Log
from bayesreserve.reading.triangles.request import Request
from bayesreserve.reading.triangles.vocabulary import name_of

OTHER_VALUES = ("incurred", "case_reserve", "reported_count", "premium")


def choose(names: Sequence[str], what: str, request: Request, log: Log) -> dict[str, str]:
    """The name that holds each value. The one to project is called `paid`."""
    given = {
        role: name
        for role in ("paid", *OTHER_VALUES)
        for name in names
        if name.casefold() in map(str.casefold, log.options.columns.get(role, ()))
    }
    free = [name for name in names if name not in given.values()]
    value = request.value
    if value is not None:
        main = [name for name in names if name.casefold() == value.casefold()]
        main = main or ([given[value]] if value in given else _named(free, value, request))
    elif "paid" in given:
        main = [given["paid"]]
    else:
        main = _named(free, "paid", request) or [n for n in free if name_of(n).value != "premium"]
        main = main or [name for role, name in given.items() if role != "premium"]
    if len(main) != 1:
        problem = "to project is not clear" if value is None else f"{value!r} is not there"
        raise InputError(f"{what} {problem}. Give --value with one of {some(names, 12)}.")

    chosen, roles = {"paid": main[0]}, OTHER_VALUES
    role = next((role for role, name in given.items() if name == main[0]), name_of(main[0]).value)
    if role not in ("paid", ""):
        warn_not_paid(main[0], log)
        roles = ("premium",)  # type: ignore[assignment]
    for role in roles:
        # "Motor incurred" goes with "Motor paid", and "Incurred last time" with nothing.
        found = [
            name
            for name in _named(free, role, request, name_of(main[0]).unknown)
            if role in ("premium", "reported_count")
            or name_of(name).has("reported")
            or name_of(name).unknown <= name_of(main[0]).unknown
        ]
        found = [given[role]] if role in given else found
        if len(found) == 1 and found != main and "" not in log.options.columns.get(role, ()):
            chosen[role] = found[0]
    return chosen


def warn_not_paid(name: str, log: Log) -> None:
    message = (
        f"{name!r} is projected in place of paid, so the result is its further development, not "
        "what is still to be paid. With paid and incurred together, mack has basis = 'incurred'."
    )
    log.add("not-paid", "warning", message)


def _named(
    names: Sequence[str], role: str, request: Request, words: frozenset[str] = frozenset()
) -> list[str]:
    """The names for a role: the plainest, and of those the ones in the form that was asked for."""
    found = [name for name in names if name_of(name).value == role]
    found = [name for name in found if name_of(name).unknown == words] or found
    form, other = ("cumulative", "incremental")[:: 1 if request.cumulative else -1]
    found = [name for name in found if not name_of(name).has(other)] or found
    return [name for name in found if name_of(name).has(form)] or found
