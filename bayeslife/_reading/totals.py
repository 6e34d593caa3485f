"""Last rows that are the sum or the mean of those above, under any label or none."""

import re
from collections.abc import Sequence

import numpy as np

from bayeslife._reading.cells import Column
from bayeslife._types import Array

_LABEL = re.compile(r"(?i)\b(totals?|sum\w*|mean|average|avg|overall|gesamt\w*|mittel\w*)\b")


def summary_row(
    time: Column, values: Array, others: Sequence[Column], has_status: bool
) -> tuple[str, bool] | None:
    """What is wrong with such a row, and whether the layout leaves no doubt of it."""
    for i in range(max(len(values) - 4, 2), len(values)):
        above, value = values[:i], values[i]
        if not np.ptp(above) and value == above[0]:
            continue
        decimals = len(f"{value:.10g}".partition(".")[2])
        rounding = max(0.5 * 10.0**-decimals, 1e-9 * value)
        is_sum = abs(above.sum() - value) <= 1e-9 * value
        is_mean = abs(above.mean() - value) <= rounding
        if not (is_sum or is_mean):
            continue
        gaps = np.diff(time.rows[: i + 1]) > 1
        certain = any(_is_label(column, i) for column in others) or (
            gaps[-1] and not gaps[:-1].any() and (is_sum or i == len(values) - 1) and not has_status
        )
        unlabelled = any(column.blank[i] and not column.blank[:i].any() for column in others)
        # A lifetime now and then lands on the mean, the more often the coarser the numbers are.
        exact = abs(above.mean() - value) <= 1e-9 * value
        striking = is_sum or rounding < (0.03 if exact else 0.003) * above.std()
        last = i == len(values) - 1
        placed = (last and is_sum) if has_status else (last or is_sum)
        if certain or unlabelled or (striking and placed and i > 2):
            return (
                f"{time.where(i)}: {value:g} is the {'sum' if is_sum else 'mean'} of the times "
                "above it. If this is a summary row, which is no lifetime, remove it. If not, name "
                "the column with time= (--time).",
                bool(certain),
            )
    return None


def _is_label(column: Column, i: int) -> bool:
    cell = column.cells[i]
    return (
        isinstance(cell, str) and bool(_LABEL.search(cell)) and cell not in list(column.cells[:i])
    )
