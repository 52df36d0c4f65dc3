"""PyTensor's scalar operations, by the name of their class, in the tape's terms."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from bayesreserve.inference.tape.player import Code
from bayesreserve.inference.tape.recorder import Recorder, Varying

CODES = {
    "Add": Code.ADD,
    "Mul": Code.MULTIPLY,
    "Sub": Code.SUBTRACT,
    "TrueDiv": Code.DIVIDE,
    "Exp": Code.EXP,
    "Log": Code.LOG,
    "Sqrt": Code.SQRT,
    "Log1p": Code.LOG1P,
    "Expm1": Code.EXPM1,
    "Sigmoid": Code.SIGMOID,
    "Softplus": Code.SOFTPLUS,
    "Log1mexp": Code.LOG1MEXP,
    "GammaLn": Code.GAMMALN,
    "Erf": Code.ERF,
    "Erfc": Code.ERFC,
    "Erfcx": Code.ERFCX,
    "Tanh": Code.TANH,
    "Maximum": Code.MAXIMUM,
    "ScalarMaximum": Code.MAXIMUM,
    "Minimum": Code.MINIMUM,
    "ScalarMinimum": Code.MINIMUM,
    "LT": Code.LESS,
    "LE": Code.AT_MOST,
    "EQ": Code.EQUAL,
    # `graph` lets these, and Invert, see only truth values.
    "AND": Code.MINIMUM,
    "OR": Code.MAXIMUM,
}


def _negative(tape: Recorder, x: Any) -> Varying:
    return tape.apply(Code.MULTIPLY, x, -1)


def _not(tape: Recorder, x: Any) -> Varying:
    return tape.apply(Code.EQUAL, x, 0)


def _abs(tape: Recorder, x: Any) -> Varying:
    return tape.apply(Code.MAXIMUM, x, _negative(tape, x))


def _power(tape: Recorder, x: Any, power: Any) -> Varying:
    if not isinstance(power, Varying) and np.size(power) == 1 and power == 2:
        return tape.apply(Code.MULTIPLY, x, x)
    return tape.apply(Code.POWER, x, power)


def _second(tape: Recorder, like: Any, x: Any) -> Any:
    shape = np.broadcast_shapes(like.shape, x.shape)
    if isinstance(x, Varying):
        return Varying(np.broadcast_to(x.slots, shape))
    return np.broadcast_to(x, shape)


def _coded(code: Code, tape: Recorder, *operands: Any) -> Any:
    if len(operands) == 1 and code not in (Code.ADD, Code.MULTIPLY):
        return tape.apply(code, *operands)
    return reduce(partial(tape.apply, code), operands)


ELEMENTWISE: dict[str, Callable[..., Any]] = {
    **{name: partial(_coded, code) for name, code in CODES.items()},
    "Identity": lambda tape, x: x,
    "Cast": lambda tape, x: x,
    "Second": _second,
    "Switch": Recorder.where,
    "Neg": _negative,
    "Abs": _abs,
    "Pow": _power,
    "Sqr": lambda tape, x: _power(tape, x, 2),
    "Reciprocal": lambda tape, x: tape.apply(Code.DIVIDE, 1, x),
    "Clip": lambda tape, x, low, high: tape.apply(
        Code.MINIMUM, tape.apply(Code.MAXIMUM, x, low), high
    ),
    "Sign": lambda tape, x: tape.apply(
        Code.SUBTRACT, tape.apply(Code.LESS, 0, x), tape.apply(Code.LESS, x, 0)
    ),
    "GT": lambda tape, x, y: tape.apply(Code.LESS, y, x),
    "GE": lambda tape, x, y: tape.apply(Code.AT_MOST, y, x),
    "NEQ": lambda tape, x, y: _not(tape, tape.apply(Code.EQUAL, x, y)),
    "Invert": _not,
    "IsNan": lambda tape, x: _not(tape, tape.apply(Code.EQUAL, x, x)),
    "IsInf": lambda tape, x: tape.apply(Code.EQUAL, _abs(tape, x), np.inf),
}
