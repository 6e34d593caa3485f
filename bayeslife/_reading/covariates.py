"""Columns that play no part in the lifetimes, as numbers or labels."""

import unicodedata
from collections.abc import Collection
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from bayeslife._cautions import caution
from bayeslife._errors import BayeslifeError
from bayeslife._reading import cells
from bayeslife._reading.cells import Column
from bayeslife._reading.names import suggests
from bayeslife._types import Array


def values_of(column: Column, decimal: str, as_labels: bool = False) -> Any:
    """Numbers if every cell is one, and otherwise text; missing values are NaN or None."""
    if column.series is not None:
        return column.series
    if decimal or not cells.has_marks([column]):
        with suppress(BayeslifeError):
            values, marks = cells.numbers(column, decimal or ".", blank=np.nan)
            if not (
                marks.any() or column.levels == {"", "*"} or _are_labels(column, values, as_labels)
            ):
                return values
    places, distinct = pd.factorize(pd.Series(column.cells, dtype=object))
    texts = [unicodedata.normalize("NFC", str(cell).strip()) for cell in distinct]
    missing = _missing_among(texts)
    return np.array([*(None if t in missing else t for t in texts), None], dtype=object)[places]


def without_missing(series: pd.Series, blanks_only: bool) -> pd.Series:
    """A table's column of text, with its signs for a missing value made missing."""
    if isinstance(series.dtype, pd.CategoricalDtype) or series.dtype.kind not in "OU":
        return series
    texts = [cell for cell in series.unique() if isinstance(cell, str)]
    missing = {t for t in texts if not t.strip()} if blanks_only else _missing_among(texts)
    return series.mask(series.isin(missing)) if missing else series


def _missing_among(texts: Collection[str]) -> set[str]:
    """Not "None", which is a treatment; nor "Na", sodium; nor "-" beside "+", a result."""
    levels = {"Na", "Nan", "Nat", "NAT", "-" if "+" in texts else "Na"}
    signs = cells.MISSING - {"none"}
    return {text for text in texts if text.strip().casefold() in signs and text not in levels}


def _are_labels(column: Column, values: Array, as_labels: bool) -> bool:
    """Whether cells such as 2.1 and 2.10, which are one number, must stay apart."""
    named = as_labels or suggests(column.name, "label")
    if not named and (suggests(column.name, "condition") or not column.levels):
        return False
    spellings: dict[float, dict[str, None]] = {}
    for i in np.unique(column.codes()[0], return_index=True)[1]:
        if isinstance(cell := column.cells[i], str) and np.isfinite(values[i]):
            spellings.setdefault(values[i], {})[cells.code(cell)] = None
    merged = next((list(texts) for texts in spellings.values() if len(texts) > 1), None)
    if merged and not named:
        caution(
            "data",
            f"Column {column.label} has both {merged[0]} and {merged[1]}, so it was read as "
            "labels. If it holds numbers, write equal ones alike.",
        )
    return bool(merged)
