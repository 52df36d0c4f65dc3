"""Write arithmetic on arrays down as a tape."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from bayesreserve.arrays import Floats, Integers
from bayesreserve.inference.tape.player import Code, Tape
from bayesreserve.inference.tape.pruning import Step, pruned

DENSE_SHARE = 0.25  # with fewer of its entries filled, a matrix is quicker as a sparse one


@dataclass(frozen=True, eq=False)
class Varying:
    """An array that depends on the parameters, as the slot of each entry.

    To index, reshape or join it is to do so to the slots, which costs nothing on the tape.
    """

    slots: Integers

    def __getitem__(self, index: Any) -> "Varying":
        return Varying(np.asarray(self.slots[index]))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.slots.shape


class Recorder:
    """Each method takes `Varying` arrays or constant ones."""

    def __init__(self, parameters: int) -> None:
        self._parameters, self._size = parameters, parameters
        self._values: list[Floats] = [np.zeros(parameters)]
        self._steps: list[Step] = []
        self._known: dict[tuple[Code | None, bytes], Integers] = {}
        self._nil, self._one = self._allot(np.array([0.0, 1.0]))

    def tape(self, outputs: Sequence[Any]) -> tuple[Tape, list[Integers]]:
        """Just what these outputs need, and their slots on it."""
        slots = [self.slots(own) for own in outputs]
        return pruned(self._steps, np.concatenate(self._values), self._parameters, slots)

    def slots(self, array: Any) -> Integers:
        if isinstance(array, Varying):
            return array.slots
        values, place = np.unique(np.asarray(array, dtype=float), return_inverse=True)
        if (key := (None, values.tobytes())) not in self._known:
            special = [values == 0, values == 1]
            self._known[key] = np.select(special, [self._nil, self._one], self._allot(values))
        return np.asarray(self._known[key][place]).reshape(np.shape(array))

    def apply(self, code: Code, first: Any, second: Any = None) -> Varying:
        """Entry by entry. Entries with the same operands are worked out once."""
        a, b = np.broadcast_arrays(*map(self.slots, (first, first if second is None else second)))
        pairs, place = np.unique(a << 32 | b, return_inverse=True)
        if (key := (code, pairs.tobytes())) not in self._known:
            self._known[key] = self._step(code, np.array([pairs >> 32, pairs & (2**32 - 1)]))
        slots = np.asarray(self._known[key][place]).reshape(a.shape)
        if code in (Code.ADD, Code.MULTIPLY):
            idle = self._nil if code == Code.ADD else self._one
            slots = np.select([a == idle, b == idle], [b, a], slots)
        if code == Code.MULTIPLY:  # so that empty cells cost nothing
            slots = np.where((a == self._nil) | (b == self._nil), self._nil, slots)
        return Varying(slots)

    def where(self, condition: Any, chosen: Any, otherwise: Any) -> Varying:
        if not isinstance(condition, Varying):
            return Varying(np.where(condition, self.slots(chosen), self.slots(otherwise)))
        rest = self.apply(Code.ONLY_IF, otherwise, self.apply(Code.EQUAL, condition, 0))
        return self.apply(Code.ADD, self.apply(Code.ONLY_IF, chosen, condition), rest)

    def times(self, matrix: Floats, vector: Varying) -> Varying:
        """A constant matrix times a vector."""
        if np.count_nonzero(matrix) > DENSE_SHARE * matrix.size:
            return Varying(self._step(Code.DENSE, vector.slots, matrix))
        row, column = np.nonzero(matrix)
        return self.gathered(row, vector.slots[column], matrix[row, column], len(matrix))

    def gathered(self, row: Integers, slots: Integers, weights: Floats, rows: int) -> Varying:
        """For each row, the weighted sum of the slots that belong to it."""
        some = slots != self._nil
        entries = weights[some].astype(float), (row[some], slots[some])
        matrix = sparse.csr_array(entries, shape=(rows, self._size))
        return Varying(self._step(Code.SPARSE, np.zeros(0, dtype=np.int64), matrix))

    def sum(self, array: Varying) -> Varying:
        """Over the last axis."""
        *shape, length = array.shape
        rows, slots = int(np.prod(shape)), array.slots.ravel()
        sums = self.gathered(np.arange(rows).repeat(length), slots, np.ones(len(slots)), rows)
        return Varying(sums.slots.reshape(shape))

    def reduce(self, code: Code, array: Varying) -> Varying:
        """Over the last axis, by halves."""
        while (half := array.shape[-1] // 2) > 0:
            paired = self.apply(code, array[..., :half], array[..., half : 2 * half])
            array = Varying(np.concatenate([paired.slots, array.slots[..., 2 * half :]], axis=-1))
        return array[..., 0]

    def _allot(self, values: Floats) -> Integers:
        self._values.append(values)
        self._size += len(values)
        return np.arange(self._size - len(values), self._size, dtype=np.int64)

    def _step(self, code: Code, operands: Integers, matrix: Any = None) -> Integers:
        slots = self._allot(np.zeros(operands.shape[1] if matrix is None else matrix.shape[0]))
        self._steps.append(Step(code, slots, operands, matrix))
        return slots
