"""A PyMC model on tape, in the form that an optimiser or nutpie takes."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
from pymc.initial_point import make_initial_point_expression
from pymc.logprob.utils import local_remove_check_parameter
from pytensor.graph import FunctionGraph
from pytensor.graph.rewriting.basic import in2out
from pytensor.graph.rewriting.utils import rewrite_graph

from bayesreserve.arrays import Floats, Integers
from bayesreserve.inference.tape.graph import follow
from bayesreserve.inference.tape.player import Tape, forwards, value_and_gradient
from bayesreserve.inference.tape.recorder import Recorder, Varying


class Density:
    """A function of all the model's values end to end, on the sampler's unbounded scale.

    It raises `UnsupportedError` if the model has an operation that a tape cannot hold.
    """

    def __init__(self, model: pm.Model) -> None:
        self._named = [*model.free_RVs, *model.deterministics]
        with pytensor.config.change_flags(cxx="", mode="FAST_COMPILE"):
            self.model, self._centre = model, initial_values(model, {})
            self._tape, [self._slot] = self._record([_stable(model)])
            named = model.replace_rvs_by_values(self._named)
            self._named_tape, self._named_slots = self._record(named)

    def with_gradient(self) -> Callable[[Floats], tuple[float, Floats]]:
        """The log-density and its gradient. Each thread needs a function of its own."""
        given, slot = (*self._tape[:3], self._tape.workspace()), int(self._slot)
        return lambda at: value_and_gradient(*given, at, slot)

    def for_nutpie(self, start: Callable[[int], Mapping[str, Any]] | None = None) -> Any:
        """Without a `start`, each chain begins within 1 of the priors' centre, as in PyMC."""
        from nutpie.compiled_pyfunc import from_pyfunc

        centre = np.concatenate([own.ravel() for own in self._centre])

        def first(seed: int) -> Floats:
            if start:
                point = start(seed)
                return np.concatenate([np.ravel(point[own.name]) for own in self.model.value_vars])
            return centre + np.random.default_rng(seed).uniform(-1, 1, len(centre))

        coords = self.model.coords.items()
        return from_pyfunc(
            len(centre),
            self.with_gradient,
            lambda *_: self._expansion(),
            [np.dtype(float)] * len(self._named),
            [slots.shape for slots in self._named_slots],
            [variable.name for variable in self._named],
            coords={name: pd.Index(values) for name, values in coords if values is not None},
            dims=dict(self.model.named_vars_to_dims),
            make_initial_point_fn=first,
        )

    def _expansion(self) -> Callable[[Floats], dict[str, Floats]]:
        tape, space = self._named_tape, self._named_tape.workspace()
        slots = {x.name: own for x, own in zip(self._named, self._named_slots, strict=True)}

        def expand(at: Floats) -> dict[str, Floats]:
            forwards(*tape[:3], space, at)
            return {name: np.asarray(space[0, own], order="C") for name, own in slots.items()}

        return expand

    def _record(self, outputs: Sequence[Any]) -> tuple[Tape, list[Integers]]:
        given, size = {}, 0
        for variable, value in zip(self.model.value_vars, self._centre, strict=True):
            given[variable] = Varying(np.arange(size, size + value.size).reshape(value.shape))
            size += value.size
        recorder = Recorder(size)
        with np.errstate(all="ignore"):
            return recorder.tape(follow(recorder, outputs, given))


def initial_values(model: pm.Model, guess: Mapping[str, Any]) -> list[Floats]:
    """Each of `value_vars`: from its variable's guess by name, or else its prior's centre."""
    chosen = model.rvs_to_initial_values | {model[name]: own for name, own in guess.items()}
    values = make_initial_point_expression(
        free_rvs=model.free_RVs,
        rvs_to_transforms=model.rvs_to_transforms,
        initval_strategies=chosen,
        return_transformed=True,
    )
    with np.errstate(all="ignore"):
        return [np.asarray(own, dtype=float) for own in follow(Recorder(0), values, {})]


def _stable(model: pm.Model) -> Any:
    """The log-density, with such forms as log(1 + x) replaced by those that keep precision."""
    graph = FunctionGraph(outputs=[model.logp()], copy_inputs=False)
    if not model.check_bounds:
        in2out(local_remove_check_parameter).rewrite(graph)
    return rewrite_graph(graph, include=("canonicalize", "stabilize")).outputs[0]
