"""From recorded steps to a tape, without the entries that no output needs."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bayesreserve.arrays import Floats, Integers
from bayesreserve.inference.tape.player import Code, Tape


class Step(NamedTuple):
    """A function has two rows of `operands`, and a dense `matrix` the vector that it multiplies.

    A sparse one has a column for every slot.
    """

    code: Code
    slots: Integers
    operands: Integers
    matrix: Any = None

    def only(self, kept: Integers) -> "Step":
        if self.matrix is None:
            return self._replace(slots=self.slots[kept], operands=self.operands[:, kept])
        matrix = self.matrix[kept]
        operands = matrix.indices if self.code == Code.SPARSE else self.operands
        return Step(self.code, self.slots[kept], operands, matrix)


def pruned(
    recorded: Sequence[Step], constants: Floats, parameters: int, outputs: Sequence[Integers]
) -> tuple[Tape, list[Integers]]:
    """The tape, and where the outputs lie on it."""
    needed, steps = np.arange(len(constants)) < parameters, list[Step]()
    for slots in outputs:
        needed[slots] = True
    for step in reversed(recorded):
        if len(kept := np.flatnonzero(needed[step.slots])):
            steps.append(step.only(kept))
            needed[steps[-1].operands] = True

    moved = np.cumsum(needed) - 1
    rows, operands, weights = [], [np.zeros(0, dtype=np.int64)], [np.zeros(0)]
    start = weighed = 0
    for code, slots, read, matrix in reversed(steps):
        rows.append((code, moved[slots[0]], len(slots), read.size, start, weighed))
        own, weight = moved[read].ravel(), np.zeros(0)
        if code == Code.SPARSE:
            own, weight = np.concatenate([np.diff(matrix.indptr), own]), matrix.data
        elif code == Code.DENSE:
            weight = matrix.ravel()
        operands.append(own)
        weights.append(weight)
        start, weighed = start + len(own), weighed + len(weight)
    tape = Tape(
        np.array(rows, dtype=np.int64).reshape(-1, 6),
        np.concatenate(operands).astype(np.uint32),
        np.concatenate(weights),
        constants[needed],
    )
    return tape, [np.asarray(moved[slots]) for slots in outputs]
