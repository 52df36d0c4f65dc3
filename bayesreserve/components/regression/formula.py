"""Covariates by formula, such as `injury + log(age)`. A formula cannot run code."""

import ast
import re
import warnings
from typing import Annotated, NamedTuple

import formulaic
import numpy as np
import pandas as pd
from formulaic.errors import FormulaicError
from pydantic import AfterValidator

from bayesreserve.arrays import Floats, Integers, distinct_rows
from bayesreserve.errors import InputError
from bayesreserve.findings import Finding, some
from bayesreserve.ledger.covariates import POOLED, labels_of, level_basis
from bayesreserve.ledger.ledger import Ledger

FUNCTIONS = ("log", "C", "I")
SYNTAX = (
    *(ast.Expression, ast.Name, ast.Load, ast.BinOp, ast.UnaryOp, ast.USub, ast.Compare),
    *(ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Lt, ast.LtE, ast.Gt, ast.GtE),
)
MOST_TERMS = 200


class Design(NamedTuple):
    """Claims that are alike in every term share a row of `matrix`; `group` is each claim's row."""

    matrix: Floats
    group: Integers
    terms: list[str]


def columns_in(formula: str) -> list[str]:
    """The columns that a formula names. It is refused if it holds anything but arithmetic."""
    try:
        parsed = formulaic.Formula(formula or "1")
    except (FormulaicError, SyntaxError, ValueError, RecursionError) as error:
        raise ValueError(f"not a formula: {str(error).splitlines()[0]}") from None
    if not isinstance(parsed, formulaic.SimpleFormula):
        raise ValueError("give the right-hand side alone, such as 'injury + log(age)'")
    columns = []
    for factor in (factor for term in parsed for factor in term.factors):
        if factor.eval_method.value == "lookup":
            columns.append(factor.expr)
        elif factor.eval_method.value == "python":
            columns += _columns_in_expression(factor.expr)
    return list(dict.fromkeys(columns))


def _columns_in_expression(expression: str) -> list[str]:
    refusal = ValueError(
        f"a formula may use columns, numbers, + - * / < > and {', '.join(FUNCTIONS)}(...) only"
    )
    if re.search(r"""['"#\\]""", expression):
        raise refusal
    quoted = re.findall(r"`([^`]*)`", expression)
    try:
        nodes = list(ast.walk(ast.parse(re.sub(r"`[^`]*`", "(1)", expression), mode="eval")))
    except SyntaxError:
        raise refusal from None
    called = [node.func for node in nodes if isinstance(node, ast.Call)]
    numbers = [node.value for node in nodes if isinstance(node, ast.Constant)]
    if not (
        all(isinstance(node, (*SYNTAX, ast.Call, ast.Constant)) for node in nodes)
        and all(getattr(function, "id", None) in FUNCTIONS for function in called)
        and all(isinstance(number, int | float) for number in numbers)
    ):
        raise refusal
    return quoted + [node.id for node in nodes if isinstance(node, ast.Name) and node not in called]


def _checked(formula: str) -> str:
    columns_in(formula)
    return formula


Formula = Annotated[str, AfterValidator(_checked)]


def design_for(formula: str, ledger: Ledger) -> Design:
    return design(formula, ledger.formula_columns(columns_in(formula)), ledger.findings)


def design(formula: str, covariates: pd.DataFrame, findings: list[Finding]) -> Design:
    """Centred columns, each a 0/1 contrast or scaled to unit deviation, so one prior fits all."""
    names = columns_in(formula)
    if unknown := [name for name in names if name not in covariates]:
        raise InputError(
            f"The formula {formula!r} names {some(unknown)}, which the claims do not have; "
            f"choose from {some(covariates, 30)}."
        )
    if not names:
        return Design(np.zeros((1, 0)), np.zeros(len(covariates), dtype=np.int64), [])
    known = pd.DataFrame({name: _filled(covariates[name], findings) for name in names})
    first, group = distinct_rows(*(pd.factorize(known[name], sort=True)[0] for name in names))
    rows, owner, share = _spread_over_levels(known, first)
    table = _evaluate(formula, rows)
    table = table.loc[:, table.nunique() > 1]
    matrix, weight = np.zeros((len(first), table.shape[1])), np.bincount(group) / len(group)
    np.add.at(matrix, owner, table.to_numpy(dtype=float) * share[:, None])
    centred = matrix - weight @ matrix
    is_contrast = np.isin(table.to_numpy(dtype=float), (0, 1)).all(axis=0)
    scale = np.where(is_contrast, 1, np.sqrt(weight @ centred**2))
    return Design(centred / scale, group, list(table.columns))


def _spread_over_levels(
    known: pd.DataFrame, first: Integers
) -> tuple[pd.DataFrame, Integers, Floats]:
    """These rows, with a pooled one repeated for each level: whose each is, and its share."""
    rows, owner, share = known.iloc[first], np.arange(len(first)), np.ones(len(first))
    for name in known.select_dtypes("category"):
        levels = known[name].cat.categories
        if POOLED in levels and len(levels) > 1:
            basis = level_basis(levels, known[name].value_counts(sort=False))[rows[name].cat.codes]
            row, level = np.nonzero(basis)
            rows, owner, share = rows.iloc[row], owner[row], share[row] * basis[row, level]
            rows[name] = pd.Categorical.from_codes(level, levels).remove_unused_categories()
    return rows, owner, share


def _evaluate(formula: str, rows: pd.DataFrame) -> pd.DataFrame:
    as_levels = [name for name in rows if rows[name].dtype == "category" or f"C({name})" in formula]
    too_many = InputError(
        f"The formula {formula!r} makes over {MOST_TERMS} terms. Merge rare levels first."
    )
    if any(rows[name].nunique() > MOST_TERMS for name in as_levels):
        raise too_many
    try:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            table = pd.DataFrame(
                formulaic.model_matrix(
                    formula, rows.reset_index(drop=True), context={}, na_action="ignore"
                )
            )
    except (FormulaicError, TypeError, ValueError) as error:
        raise InputError(f"The formula {formula!r} does not fit these claims: {error}") from None
    if table.shape[1] > MOST_TERMS:
        raise too_many
    broken = ~np.isfinite(table.to_numpy(dtype=float)).all(axis=1)
    if broken.any():
        raise InputError(
            f"The formula {formula!r} is not a number for claims such as "
            f"{some(rows.index[broken])}. For the log of a column with noughts, use log(x + 1)."
        )
    return table


def _filled(column: pd.Series, findings: list[Finding]) -> pd.Series:
    is_number, missing = pd.api.types.is_numeric_dtype(column), column.isna()
    if missing.any():
        used = "the median" if is_number else "a level of their own"
        message = f"{missing.sum():,} claims have no {column.name} and are given {used}."
        if (finding := Finding("missing-covariate", "note", message)) not in findings:
            findings.append(finding)
    if is_number:
        return column.fillna(column.median())
    if column.dtype == "category" and not missing.any():
        return column.cat.remove_unused_categories()
    return labels_of(column).astype("category")
