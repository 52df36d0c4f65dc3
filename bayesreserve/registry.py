"""The class behind each `kind` and `family` in a model file.

A file can only choose among registered classes, so it cannot run code. The package's own are
listed by the top level, and so nothing here names anything above it.
"""

from collections.abc import Callable
from functools import partial
from inspect import get_annotations
from typing import Any, TypeVar, overload

from bayesreserve.errors import InputError

Class = TypeVar("Class", bound=type)

# By role and name, a function that imports it: a method with a closed form never waits for PyMC.
BUILT_IN: dict[str, dict[str, Callable[[], Any]]] = {}
_users: dict[tuple[str, str], Any] = {}


@overload
def register(name: str, /) -> Callable[[Class], Class]: ...
@overload
def register(cls: Class, /) -> Class: ...
def register(given: Any, /) -> Any:
    """Let model files and saved results name a class of your own.

    Decorate a subclass of `Family`, or of a component such as `Occurrence`. A file that names it
    opens wherever the module that registers it has been imported.

    Parameters
    ----------
    name
        What a file calls it: its `family`, or the `kind` in its table. A bare `@register` takes
        the class's own `kind`, or else the class's name.

    Examples
    --------
    >>> from bayesreserve.components import Occurrence
    >>> @br.register("yearly")
    ... class Yearly(Occurrence):
    ...     grain: str = "year"
    >>> br.load_model("landmark").with_settings({"occurrence": {"kind": "yearly"}}).occurrence
    Yearly(grain='year', seasonal=False)
    """
    if isinstance(given, str):
        return partial(_register, given)
    fields = getattr(given, "model_fields", {})
    declares = "kind" in get_annotations(given) and "kind" in fields
    kind = fields["kind"].default if declares else vars(given).get("kind")
    return _register(kind if isinstance(kind, str) else given.__name__, given)


def _register(name: str, cls: Class) -> Class:
    role = getattr(cls, "role", "")
    if role not in BUILT_IN:
        raise InputError(f"Register a subclass of Family or of a component, not {cls!r}.")
    # The same class may come again, as when a notebook's cell is run twice.
    taken = _users.get((role, name), cls)
    if name in BUILT_IN[role] or taken.__qualname__ != cls.__qualname__:
        raise InputError(f"Another {role} is called {name!r}. Register this one under a new name.")
    cls.__registered_as__ = name  # type: ignore[attr-defined]
    _users[role, name] = cls
    return cls


def registered_name(cls: type) -> str | None:
    """That of a user's class. A subclass does not inherit it."""
    name: str | None = vars(cls).get("__registered_as__")
    return name


def users_names() -> list[str]:
    return [name for _, name in _users]


def find(role: str, name: object) -> Any:
    if isinstance(name, str) and name in BUILT_IN[role]:
        return BUILT_IN[role][name]()
    if isinstance(name, str) and (role, name) in _users:
        return _users[role, name]
    known = [*BUILT_IN[role], *(own for of, own in _users if of == role)]
    raise InputError(
        f"{name!r} is not one of {', '.join(known)}. If it is your own, first import the module "
        "that registers it."
    )


def convenience(name: str) -> Any:
    """The function that a method such as `Fit.save` hands its object to. It imports the class."""
    return BUILT_IN["convenience"][name]()
