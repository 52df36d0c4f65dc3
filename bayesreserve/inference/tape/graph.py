"""Follow a PyTensor graph: work out what is constant, and record the rest.

Operations go by the names of their classes, since those move between PyTensor's modules.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.traversal import io_toposort

from bayesreserve.inference.tape.elementwise import ELEMENTWISE
from bayesreserve.inference.tape.player import Code
from bayesreserve.inference.tape.recorder import Recorder, Varying

# These only move the entries of their first input about.
MOVES = {
    *("DimShuffle", "Reshape", "SpecifyShape", "ExtractDiag", "Split"),
    *("Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1"),
}
COPIES = {"ViewOp", "DeepCopyOp", "ScalarFromTensor", "TensorFromScalar", "Identity"}


class UnsupportedError(Exception):
    """The graph has an operation that a tape cannot hold."""


def follow(tape: Recorder, outputs: Sequence[Any], given: Mapping[Any, Any]) -> list[Any]:
    """Each output as a `Varying` or a constant, from such values of the graph's inputs."""
    values = dict(given)

    def value(variable: Any) -> Any:
        if variable in values:
            return values[variable]
        return variable.get_value() if hasattr(variable, "get_value") else variable.data

    for node in io_toposort(list(given), outputs):
        results = _results(tape, node, [value(variable) for variable in node.inputs])
        values.update(zip(node.outputs, results, strict=True))
    return [value(variable) for variable in outputs]


def _results(tape: Recorder, node: Any, inputs: list[Any]) -> Sequence[Any]:
    op, name = node.op, type(node.op).__name__
    if isinstance(op, OpFromGraph):
        return follow(tape, op.inner_outputs, dict(zip(op.inner_inputs, inputs, strict=True)))
    if name == "CheckParameterValue":
        return [_checked(tape, node, *inputs)]
    if not _varies(inputs):
        return _performed(node, inputs)
    if name in COPIES or name == "Assert":
        _constant(inputs[1:], op)
        return inputs[:1]
    if name in ("Shape", "Shape_i"):
        return _performed(node, [inputs[0].slots])
    if name in MOVES:
        moved = _performed(node, [tape.slots(inputs[0]), *_constant(inputs[1:], op)])
        return [Varying(np.asarray(slots)) for slots in moved]
    if name == "Blockwise":
        return _batched(tape, node, inputs)
    if name not in RULES:
        raise UnsupportedError(str(op))
    return [RULES[name](tape, node, *inputs)]


def _batched(tape: Recorder, node: Any, inputs: list[Any]) -> list[Varying]:
    """A matrix operation on each of a stack."""
    depth = node.op.batch_ndim(node)
    core = node.op.core_op.make_node(*(own[(0,) * depth] for own in node.inputs))
    shape, each = np.broadcast_shapes(*(own.shape[:depth] for own in inputs)), []
    for at in np.ndindex(shape):
        taken = [own[(*np.mod(at, own.shape[:depth]), ...)] for own in inputs]
        each.append([tape.slots(own) for own in _results(tape, core, taken)])
    stacks = (np.array(own) for own in zip(*each, strict=True))
    return [Varying(own.reshape(shape + own.shape[1:])) for own in stacks]


def _varies(inputs: Sequence[Any]) -> bool:
    return any(isinstance(own, Varying) for own in inputs)


def _constant(inputs: Sequence[Any], op: Any) -> Sequence[Any]:
    if _varies(inputs):
        raise UnsupportedError(f"{op} with an index or a condition that varies")
    return inputs


def _performed(node: Any, inputs: Sequence[Any]) -> list[Any]:
    storage: list[list[Any]] = [[None] for _ in node.outputs]
    node.op.prepare_node(node, None, None, "py")
    try:
        node.op.perform(node, inputs, storage)
    except NotImplementedError as error:
        raise UnsupportedError(str(node.op)) from error
    return [own[0] for own in storage]


def _checked(tape: Recorder, node: Any, value: Any, *conditions: Any) -> Any:
    """As in PyMC's samplers, a parameter out of bounds has no density."""
    for holds in conditions:
        if isinstance(holds, Varying) or not holds:
            value = tape.where(holds, value, -np.inf)
    return value


def _elementwise(tape: Recorder, node: Any, *inputs: Any) -> Any:
    name, kinds = type(node.op.scalar_op).__name__, {own.dtype for own in node.inputs}
    rounds = name == "Cast" and kinds != {"bool"} and "float" not in node.outputs[0].dtype
    bitwise = name in ("AND", "OR", "Invert") and kinds != {"bool"}
    if name not in ELEMENTWISE or rounds or bitwise:
        raise UnsupportedError(str(node.op))
    return ELEMENTWISE[name](tape, *inputs)


def _to_last(array: Varying, axes: Any) -> Varying:
    """Those axes, or with None all, as one at the end."""
    axes = list(range(array.slots.ndim) if axes is None else np.atleast_1d(axes).astype(int))
    moved, kept = np.moveaxis(array.slots, axes, range(-len(axes), 0)), len(array.shape) - len(axes)
    return Varying(moved.reshape(*moved.shape[:kept], int(np.prod(moved.shape[kept:]))))


def _sum(tape: Recorder, node: Any, array: Varying) -> Varying:
    array = _to_last(array, node.op.axis)
    return array[..., 0] if array.shape[-1] == 1 else tape.sum(array)


def _reduction(code: Code, of_none: float) -> Callable[..., Any]:
    def rule(tape: Recorder, node: Any, array: Varying) -> Any:
        if node.outputs[0].dtype == "bool" and node.inputs[0].dtype != "bool":
            array = ELEMENTWISE["NEQ"](tape, array, 0)
        array = _to_last(array, node.op.axis)
        if not array.shape[-1]:
            return np.full(array.shape[:-1], of_none, node.outputs[0].dtype)
        return tape.reduce(code, array)

    return rule


def _softmax(tape: Recorder, node: Any, array: Varying) -> Varying:
    axes = tuple(range(len(array.shape))) if node.op.axis is None else node.op.axis
    top = tape.reduce(Code.MAXIMUM, _to_last(array, axes))
    shifted = tape.apply(Code.SUBTRACT, array, Varying(np.expand_dims(top.slots, axes)))
    weight = tape.apply(Code.EXP, shifted)
    total = Varying(np.expand_dims(tape.sum(_to_last(weight, axes)).slots, axes))
    if type(node.op).__name__ == "Softmax":
        return tape.apply(Code.DIVIDE, weight, total)
    return tape.apply(Code.SUBTRACT, shifted, tape.apply(Code.LOG, total))


def _cumulative(tape: Recorder, node: Any, array: Varying) -> Varying:
    code, axis = Code.ADD if node.op.mode == "add" else Code.MULTIPLY, node.op.axis or 0
    slots = np.moveaxis(
        array.slots.ravel() if node.op.axis is None else array.slots, axis, 0
    ).copy()
    for i in range(1, len(slots)):
        slots[i] = tape.apply(code, Varying(slots[i - 1, ...]), Varying(slots[i, ...])).slots
    return Varying(np.moveaxis(slots, 0, axis))


def _dot(tape: Recorder, node: Any, left: Any, right: Any) -> Varying:
    shape = (*left.shape[:-1], *right.shape[1:])
    left = left[None] if len(left.shape) == 1 else left
    right = right[:, None] if len(right.shape) == 1 else right
    if not isinstance(left, Varying):
        slots = np.array([tape.times(left, Varying(own)).slots for own in right.slots.T]).T
    elif not isinstance(right, Varying):
        slots = np.array([tape.times(right.T, Varying(own)).slots for own in left.slots])
    else:
        slots = tape.sum(tape.apply(Code.MULTIPLY, left[:, None], Varying(right.slots.T))).slots
    return Varying(slots.astype(np.int64).reshape(shape))


def _join(tape: Recorder, node: Any, *inputs: Any) -> Varying:
    axis, *arrays = (node.op.axis, *inputs) if hasattr(node.op, "axis") else inputs
    return Varying(np.concatenate([tape.slots(own) for own in arrays], int(axis)))


def _written(tape: Recorder, node: Any, array: Any, entries: Any, *index: Any) -> Varying:
    """Some entries set, or added to."""
    index, whole, part = tuple(_constant(index, node.op)), tape.slots(array), tape.slots(entries)
    if node.op.set_instead_of_inc:
        return Varying(_performed(node, [whole.copy(), part, *index])[0])
    sliced = any(isinstance(own, slice) for own in getattr(node.op, "idx_list", ()))
    if not sliced and not getattr(node.op, "ignore_duplicates", False):
        place, part = np.broadcast_arrays(np.arange(whole.size).reshape(whole.shape)[index], part)
        added = tape.gathered(place.ravel(), part.ravel(), np.ones(part.size), whole.size)
        return tape.apply(Code.ADD, array, Varying(added.slots.reshape(whole.shape)))
    times, slots = (
        _performed(node, [np.zeros_like(whole), own, *index])[0] for own in (part * 0 + 1, part)
    )
    if times.max(initial=0) > 1:
        raise UnsupportedError(f"{node.op} with a slice and an index that repeats")
    return tape.apply(Code.ADD, array, tape.where(times > 0, Varying(slots), 0))


def _cholesky(tape: Recorder, node: Any, matrix: Varying) -> Varying:
    rest = matrix if node.op.lower else Varying(matrix.slots.T)
    root = tape.slots(np.zeros(matrix.shape))
    for i in range(len(root)):
        column = tape.apply(Code.DIVIDE, rest[:, 0], tape.apply(Code.SQRT, rest[0, 0]))
        root[i:, i] = column.slots
        outer = tape.apply(Code.MULTIPLY, column[1:, None], column[1:])
        rest = tape.apply(Code.SUBTRACT, rest[1:, 1:], outer)
    return Varying(root if node.op.lower else root.T)


def _solve_triangular(tape: Recorder, node: Any, matrix: Any, target: Any) -> Varying:
    order = slice(None, None, 1 if node.op.lower else -1)
    matrix, rest, solved = matrix[order, order], target[order], []
    for i in range(matrix.shape[0]):
        row = tape.apply(Code.DIVIDE, rest[0], 1 if node.op.unit_diagonal else matrix[i, i])
        column = matrix[i + 1 :, i, None] if len(target.shape) == 2 else matrix[i + 1 :, i]
        rest = tape.apply(Code.SUBTRACT, rest[1:], tape.apply(Code.MULTIPLY, column, row))
        solved.append(row.slots)
    return Varying(np.array(solved)[order])


RULES: dict[str, Callable[..., Any]] = {
    "Elemwise": _elementwise,
    "Sum": _sum,
    "Prod": _reduction(Code.MULTIPLY, 1),
    "Max": _reduction(Code.MAXIMUM, -np.inf),
    "Min": _reduction(Code.MINIMUM, np.inf),
    "All": _reduction(Code.MINIMUM, 1),
    "Any": _reduction(Code.MAXIMUM, 0),
    "Softmax": _softmax,
    "LogSoftmax": _softmax,
    "CumOp": _cumulative,
    "Dot": _dot,
    "Join": _join,
    "MakeVector": lambda tape, node, *each: Varying(np.array([tape.slots(x) for x in each])),
    "Alloc": lambda tape, node, x, *shape: Varying(
        np.broadcast_to(x.slots, tuple(map(int, shape)))
    ),
    **dict.fromkeys(("IncSubtensor", "AdvancedIncSubtensor", "AdvancedIncSubtensor1"), _written),
    "Cholesky": _cholesky,
    "SolveTriangular": _solve_triangular,
}
