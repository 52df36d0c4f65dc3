"""Play a tape forwards for its values, and backwards for its gradient."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesreserve.arrays import Floats, Integers
from bayesreserve.jit import compiled, hot

Slots = NDArray[np.uint32]  # unsigned, so that numba does not look for negative indices


class Code(IntEnum):
    """What a step does: a product with a constant matrix, or a function of one or two values."""

    DENSE = 0
    SPARSE = 1
    ADD = 2
    MULTIPLY = 3
    EXP = 4
    LOG = 5
    SUBTRACT = 6
    DIVIDE = 7
    POWER = 8
    SQRT = 9
    LOG1P = 10
    EXPM1 = 11
    SIGMOID = 12
    SOFTPLUS = 13
    LOG1MEXP = 14
    GAMMALN = 15
    ERF = 16
    ERFC = 17
    ERFCX = 18
    TANH = 19
    MAXIMUM = 20
    MINIMUM = 21
    LESS = 22
    AT_MOST = 23
    EQUAL = 24
    ONLY_IF = 25


class Tape(NamedTuple):
    """Every number has a slot. The parameters have the first, and each step fills a run of them.

    A row of `steps` is its code, its first slot, how many it fills, how many it reads, and where
    its `operands` and `weights` start. `constants` is every slot, before any step.
    """

    steps: Integers
    operands: Slots
    weights: Floats
    constants: Floats

    def workspace(self) -> Floats:
        """By slot: the value, the slopes in its two operands, the gradient, and scratch."""
        longest = self.steps[self.steps[:, 0] == Code.DENSE, 3].max(initial=0)
        space = np.zeros((5, max(len(self.constants), longest)))
        space[0, : len(self.constants)] = self.constants
        return space


@compiled
def forwards(steps: Integers, operands: Slots, weights: Floats, space: Floats, at: Floats) -> None:
    space[0, : len(at)] = at
    _forwards(steps, operands, weights, space)


@compiled
def value_and_gradient(
    steps: Integers, operands: Slots, weights: Floats, space: Floats, at: Floats, slot: int
) -> tuple[float, Floats]:
    forwards(steps, operands, weights, space, at)
    space[3] = 0
    space[3, slot] = 1
    _backwards(steps, operands, weights, space)
    return space[0, slot], space[3, : len(at)].copy()


@hot
def _forwards(steps: Integers, operands: Slots, weights: Floats, space: Floats) -> None:
    value, scratch = space[0], space[4]
    for step in range(len(steps)):
        code, first, count, read, start, weighed = steps[step]
        out, own, weight = value[first:], operands[start:], weights[weighed:]
        other, left, right = own[count:], space[1, first:], space[2, first:]
        if code == Code.DENSE:
            for j in range(read):
                scratch[j] = value[own[j]]
            for i in range(count):
                total, row = 0.0, weight[i * read :]
                for j in range(read):
                    total += row[j] * scratch[j]
                out[i] = total
        elif code == Code.SPARSE:  # the operands are each row's length, and then the columns
            for i in range(count):
                total = 0.0
                for j in range(own[i]):
                    total += weight[j] * value[other[j]]
                out[i], weight, other = total, weight[own[i] :], other[own[i] :]
        elif code == Code.ADD:
            for i in range(count):
                out[i] = value[own[i]] + value[other[i]]
        elif code == Code.MULTIPLY:
            for i in range(count):
                out[i] = value[own[i]] * value[other[i]]
        elif code == Code.EXP:
            for i in range(count):
                out[i] = left[i] = math.exp(value[own[i]])
        else:
            for i in range(count):
                out[i], left[i], right[i] = _function(code, value[own[i]], value[other[i]])


@hot
def _backwards(steps: Integers, operands: Slots, weights: Floats, space: Floats) -> None:
    """A slot with no gradient is passed over, so a branch that is not taken cannot give NaN."""
    value, gradient, scratch = space[0], space[3], space[4]
    for step in range(len(steps) - 1, -1, -1):
        code, first, count, read, start, weighed = steps[step]
        out, own, weight = gradient[first:], operands[start:], weights[weighed:]
        other, left, right = own[count:], space[1, first:], space[2, first:]
        if code == Code.DENSE:
            for j in range(read):
                scratch[j] = 0.0
            for i in range(count):
                slope, row = out[i], weight[i * read :]
                for j in range(read):
                    scratch[j] += slope * row[j]
            for j in range(read):
                gradient[own[j]] += scratch[j]
        elif code == Code.SPARSE:
            for i in range(count):
                slope = out[i]
                for j in range(own[i]):
                    gradient[other[j]] += slope * weight[j]
                weight, other = weight[own[i] :], other[own[i] :]
        elif code == Code.ADD:
            for i in range(count):
                gradient[own[i]] += out[i]
                gradient[other[i]] += out[i]
        elif code == Code.MULTIPLY:
            for i in range(count):
                slope = out[i]
                if slope != 0:
                    gradient[own[i]] += slope * value[other[i]]
                    gradient[other[i]] += slope * value[own[i]]
        else:
            for i in range(count):
                slope = out[i]
                if slope != 0:
                    gradient[own[i]] += slope * left[i]
                    if right[i] != 0:
                        gradient[other[i]] += slope * right[i]


@hot
def _function(code: int, a: float, b: float) -> tuple[float, float, float]:
    """Its value, and its slopes in `a` and `b`."""
    if code == Code.LOG:
        return np.log(a), 1 / a, 0.0
    if code == Code.SUBTRACT:
        return a - b, 1.0, -1.0
    if code == Code.DIVIDE:
        return a / b, 1 / b, -a / b / b
    if code == Code.POWER:
        power = a**b
        return power, b * a ** (b - 1) if b != 0 else 0.0, power * np.log(a) if a != 0 else 0.0
    if code == Code.SQRT:
        return np.sqrt(a), 0.5 / np.sqrt(a), 0.0
    if code == Code.LOG1P:
        return np.log1p(a), 1 / (1 + a), 0.0
    if code == Code.EXPM1:
        return math.expm1(a), math.exp(a), 0.0
    if code in (Code.SIGMOID, Code.SOFTPLUS):
        small = math.exp(-abs(a))
        chance = (1.0 if a > 0 else small) / (1 + small)
        if code == Code.SIGMOID:
            return chance, small / (1 + small) ** 2, 0.0
        return max(a, 0.0) + np.log1p(small), chance, 0.0
    if code == Code.LOG1MEXP:
        rest = np.log1p(-math.exp(a)) if a < -math.log(2) else np.log(-math.expm1(a))
        return rest, -1 / math.expm1(-a), 0.0
    if code == Code.GAMMALN:
        return math.lgamma(a), _digamma(a), 0.0
    if code == Code.ERF:
        return math.erf(a), math.exp(-a * a) * 2 / math.sqrt(math.pi), 0.0
    if code == Code.ERFC:
        return math.erfc(a), -math.exp(-a * a) * 2 / math.sqrt(math.pi), 0.0
    if code == Code.ERFCX:
        scaled = _erfcx(a)
        return scaled, 2 * a * scaled - 2 / math.sqrt(math.pi), 0.0
    if code == Code.TANH:
        return math.tanh(a), math.cosh(a) ** -2, 0.0
    if code == Code.MAXIMUM:
        return (a, 1.0, 0.0) if a >= b or math.isnan(a) else (b, 0.0, 1.0)
    if code == Code.MINIMUM:
        return (a, 1.0, 0.0) if a <= b or math.isnan(a) else (b, 0.0, 1.0)
    if code == Code.ONLY_IF:
        return (a, 1.0, 0.0) if b != 0 else (0.0, 0.0, 0.0)
    holds = a < b if code == Code.LESS else a <= b if code == Code.AT_MOST else a == b
    return 1.0 if holds else 0.0, 0.0, 0.0


@hot
def _digamma(x: float) -> float:
    """Abramowitz and Stegun 6.3.5, 6.3.7 and 6.3.18."""
    total = 0.0
    if x < 0:
        total, x = -math.pi / np.tan(math.pi * x), 1 - x
    while x < 10:
        total, x = total - 1 / x, x + 1
    z = 1 / (x * x)
    series = z * (1 / 12 - z * (1 / 120 - z * (1 / 252 - z * (1 / 240 - z / 132))))
    return float(total + np.log(x) - 0.5 / x - series)


@hot
def _erfcx(x: float) -> float:
    """Where erfc would underflow, Abramowitz and Stegun 7.1.23."""
    if x < 25:
        return math.exp(x * x) * math.erfc(x)
    z = 0.5 / (x * x)
    series = 1 - z * (1 - 3 * z * (1 - 5 * z * (1 - 7 * z * (1 - 9 * z))))
    return series / (x * math.sqrt(math.pi))
