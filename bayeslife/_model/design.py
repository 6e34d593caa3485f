"""Covariates from a formula. A formula is code, so only columns and listed transforms may run."""

import ast
import re
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from bayeslife._errors import BayeslifeError, require_choice, require_number, unknown
from bayeslife._reading.cells import is_number
from bayeslife._types import Array

_KELVIN_PER_EV = 11604.518
_MATH = {"log": np.log, "log10": np.log10, "sqrt": np.sqrt, "exp": np.exp}
_TRANSFORMS = {
    "arrhenius": lambda celsius: (
        _KELVIN_PER_EV / np.where(celsius > -273.15, celsius + 273.15, np.nan)
    ),
    "inverse_power": lambda stress: -np.log(stress),
    **_MATH,
}
_CALLS = {*_TRANSFORMS, *(f"np.{name}" for name in _MATH), "C", "I"}


def columns_in(formula: str | None) -> list[str]:
    """The columns that a formula reads. Raises if it would do anything else."""
    if formula is None:
        return []
    from formulaic import Formula
    from formulaic.errors import FormulaicError

    if not isinstance(formula, str) or "~" in _right_side(formula):
        raise BayeslifeError(
            "Give a formula as text with only its right side, such as 'temp + volts'."
        )
    try:
        terms = list(Formula(_right_side(formula)))
        factors = [factor for term in terms for factor in term.factors]
    except (FormulaicError, SyntaxError, AttributeError, TypeError, ValueError) as error:
        reason = str(error).splitlines()[0]
        raise BayeslifeError(f"Cannot read the formula {formula!r}: {reason}") from error
    if "1" not in map(str, terms):
        raise BayeslifeError(
            "A formula needs its intercept: the family's own scale plays that part."
        )
    names = []
    for factor in factors:
        if factor.eval_method.value == "lookup":
            names.append(factor.expr)
        elif factor.eval_method.value == "python":
            quoted = re.findall("`([^`]*)`", factor.expr)
            plain = re.sub("`[^`]*`", "_quoted", factor.expr)
            found = _names(ast.parse(plain, mode="eval").body, factor.expr)
            names += quoted + [name for name in found if name != "_quoted"]
    return list(dict.fromkeys(names))


def _right_side(formula: str) -> str:
    return formula.strip().removeprefix("~")


def _names(node: ast.expr, text: str) -> list[str]:
    match node:
        case ast.Name(id=name):
            return [name]
        case ast.Constant(value=int() | float()):
            return []
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return _names(operand, text)
        case ast.BinOp(left, ast.Add() | ast.Sub() | ast.Mult() | ast.Div(), right):
            return _names(left, text) + _names(right, text)
        case ast.BinOp(left, ast.Pow(), ast.Constant(value=int() | float())) if _names(left, text):
            return _names(left, text)
        case ast.Call(function, [argument], []) if ast.unparse(function) in _CALLS:
            return _names(argument, text)
    raise BayeslifeError(
        f"{text!r} is not allowed in a formula. Use columns, arithmetic inside I(), "
        f"C() for categories, and {', '.join(_TRANSFORMS)}."
    )


def require_complete(covariates: pd.DataFrame, name: str) -> pd.Series:
    require_choice("covariate", name, covariates.columns)
    if (missing := covariates[name].isna().to_numpy()).any():
        raise BayeslifeError(
            f"Data row {missing.argmax() + 1}: {name!r} is missing. Fill it in or remove the row."
        )
    return covariates[name]


class Design:
    """The centred columns that multiply the coefficients of log lifetime."""

    def __init__(self, formula: str, covariates: pd.DataFrame) -> None:
        from formulaic import Formula

        self.formula, self.columns = formula, columns_in(formula)
        if not self.columns:
            raise BayeslifeError(
                f"The formula {formula!r} names no column. Leave it out, or add one."
            )
        frame = pd.DataFrame({name: self._prepared(covariates, name) for name in self.columns})
        self._frame = frame
        matrix = self._build(Formula(_right_side(formula)), frame)
        self._spec = matrix.model_spec
        self.names = [str(name) for name in matrix.columns[1:]]
        values = matrix.to_numpy(dtype=float)[:, 1:]
        if not (finite := np.isfinite(values)).all():
            row, column = np.argwhere(~finite)[0]
            raise BayeslifeError(
                f"Data row {row + 1}: {self.names[column]} is not a finite number there."
            )
        self.centre = values.mean(axis=0)
        self.matrix = values - self.centre
        self.spread = np.sqrt(np.mean(self.matrix**2, axis=0))
        constant = np.ptp(values, axis=0) == 0
        scaled = self.matrix / np.where(constant, np.inf, self.spread)
        own = np.zeros(len(self.names))
        own[: len(scaled)] = np.abs(np.diag(np.linalg.qr(scaled, mode="r")))
        if not self.names or (own < 1e-8).any():
            name = self.names[(own < 1e-8).argmax()] if self.names else formula
            raise BayeslifeError(
                f"{name} is constant, or a combination of the other terms, so its effect cannot "
                "be estimated. Remove it from the formula."
            )

    def _prepared(self, covariates: pd.DataFrame, name: str) -> pd.Series:
        column = require_complete(covariates, name)
        if isinstance(column.dtype, pd.CategoricalDtype):
            return column.cat.remove_unused_categories()
        if column.dtype.kind in "biuf":
            return column.astype(float) if not self._categorical(name) else column
        if column.dtype.kind in "mM":
            raise BayeslifeError(f"Covariate {name!r} holds dates or spans. Convert it to numbers.")
        numeric = column.map(is_number).to_numpy(dtype=bool)
        if numeric.mean() > 0.5 and not self._categorical(name):
            row = int(numeric.argmin())
            raise BayeslifeError(
                f"Data row {row + 1}: {name!r} is {column[row]!r}, so the column was read as text. "
                f"Correct the cell, give decimal=, or write C({name}) for categories."
            )
        return column.astype(str).astype("category")

    def _categorical(self, name: str) -> bool:
        return bool(re.search(rf"\bC\(\s*`?{re.escape(name)}`?\s*\)", self.formula))

    def _build(self, spec: Any, frame: pd.DataFrame) -> Any:
        from formulaic.errors import FormulaicError

        context = _TRANSFORMS | {"np": SimpleNamespace(**_MATH)}
        options = {} if hasattr(self, "_spec") else {"na_action": "ignore"}
        try:
            with np.errstate(all="ignore"):
                return spec.get_model_matrix(frame, context=context, **options)
        except FormulaicError as error:
            raise BayeslifeError(
                f"Cannot evaluate the formula: {str(error).splitlines()[0]}"
            ) from error

    def row(self, condition: Mapping[str, Any]) -> Array:
        """The centred columns at one condition."""
        cells = {}
        for name, column in self._frame.items():
            if name not in condition:
                raise BayeslifeError(
                    f"The condition needs a value for each of: {', '.join(self.columns)}."
                )
            if column.dtype == "category" or self._categorical(name):
                levels = column.drop_duplicates()
                cells[name] = levels.iloc[[level_of(name, condition[name], list(levels))]].array
            else:
                cells[name] = np.array([require_number(name, condition[name])])
        row = self._build(self._spec, pd.DataFrame(cells)).to_numpy(dtype=float)[0, 1:]
        if not np.isfinite(row).all():
            raise BayeslifeError(f"The formula has no finite value at {dict(condition)}.")
        return row - self.centre


def level_of(name: str, value: Any, levels: list[Any]) -> int:
    """The place of `value` among the levels, whether it comes as a number or as text."""

    def text(item: Any) -> str:
        return str(item).removesuffix(".0")

    labels = [text(level) for level in levels]
    if text(value) not in labels:
        raise unknown(f"level of {name}", value, labels)
    return labels.index(text(value))
