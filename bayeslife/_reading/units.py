"""Times that carry their unit in the cell: "1200 h", "12:30:00" and time spans."""

import datetime as dt
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayeslife._data.foreign import SECONDS, span_seconds
from bayeslife._errors import BayeslifeError
from bayeslife._reading import cells
from bayeslife._reading.cells import Column
from bayeslife._reading.names import unit_called, unit_in

_CONVERT = "Convert the times to one unit."


def in_one_unit(columns: Mapping[str, Column], unit: str) -> tuple[dict[str, Column], str]:
    """The columns of times as plain numbers, and their unit. The first sets it, or else `unit`."""
    units: dict[str, Any] = {}
    plain, spans = {}, False
    for role, column in columns.items():
        stated = unit_in(column.name) or unit
        plain[role], found, is_span = _plain(column, stated or next(iter(units), ""))
        spans |= is_span
        if found or stated:
            units.setdefault(found or stated, column)
    if len(units) > 1:
        (one, first), (other, second) = list(units.items())[:2]
        raise BayeslifeError(
            f"Column {first.label} is in {one}, but {second.label} is in {other}. {_CONVERT}"
        )
    for role, column in columns.items():
        bare = spans and plain[role] is column and not (unit or unit_in(column.name))
        if bare and (np.isfinite(column.glance) & (column.glance != 0)).any():
            raise BayeslifeError(
                f"Column {column.label} holds plain numbers beside time spans. "
                "Put their unit in its name, as in 'entry (days)'."
            )
    return plain, next(iter(units), "")


def _plain(column: Column, unit: str) -> tuple[Column, str, bool]:
    """The column without its units, the unit that it is then in, and whether it held spans."""
    if isinstance(column.cells, np.ndarray):
        if (seconds := span_seconds(column.cells)) is not None:
            unit = unit or "days"
            return replace(column, cells=seconds / _length(column, unit)), unit, True
        if column.cells.dtype != object:
            return column, "", False
    if set(map(type, column.cells)) <= {str, int, float} and not re.search(
        "[:a-zA-Z]", "".join(cell for cell in column.cells if isinstance(cell, str))
    ):
        return column, "", False
    timed = [i for i, cell in enumerate(column.cells) if cells.has_unit(cell)]
    if not timed:
        return column, "", False
    values = list(column.cells)
    is_span = _span(values[timed[0]]) is not None
    # 12:30 is twelve and a half of either hours or minutes; only a name can say which.
    short = is_span and all(re.fullmatch(r"\d+:\d\d", str(values[i]).strip()) for i in timed)
    stated, unit = unit, unit or ("hours" if is_span and not short else "")
    for i in timed:
        span, match = _span(values[i]), cells.WITH_UNIT.fullmatch(str(values[i]).strip())
        if span is not None and is_span:
            length = 3600 if short and unit in ("", "minutes") else _length(column, unit)
            values[i] = span / length
        elif match and not is_span and unit in ("", unit_called(match[2])):
            values[i], unit = match[1] + match[3], unit_called(match[2])
        else:
            raise column.error(i, f"is in another unit than the rest of its column. {_CONVERT}")
    for i in sorted(set(range(len(values))) - set(timed)):
        # In Excel, a span that has lost its format is a number of days.
        if (is_span or not stated) and cells.is_number(values[i]) and cells.code(values[i]) != "0":
            raise column.error(i, f"has no unit, unlike the rest of its column. {_CONVERT}")
    return replace(column, cells=values), unit, is_span


def _span(cell: Any) -> float | None:
    """The seconds in a time span."""
    if isinstance(cell, dt.time):
        return 3600 * cell.hour + 60 * cell.minute + cell.second + cell.microsecond / 1e6
    if isinstance(cell, dt.timedelta | np.timedelta64):
        return pd.Timedelta(cell).total_seconds()
    if match := cells.SPAN.fullmatch(str(cell).strip()):
        parts = [float((part or "0").replace(",", ".")) for part in match.groups()]
        return float(np.dot(parts, [86400, 3600, 60, 1]))
    return None


def _length(column: Column, unit: str) -> int:
    if unit not in SECONDS:
        raise BayeslifeError(
            f"Column {column.label} holds time spans, which cannot be counted in {unit}."
        )
    return SECONDS[unit]
