"""The one container for lifetimes, however they were censored."""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayeslife._errors import BayeslifeError
from bayeslife._output import Result, plural, printable
from bayeslife._types import Array

COLUMNS = ("lower", "upper", "count", "entry")


class LifeData(Result):
    """Rows saying that `count` units failed in (`lower`, `upper`], having survived to `entry`.

    Give `time` and `event` (1 for a failure, 0 for a survivor; all failures if left out), or
    `lower` and `upper`: equal for an exact failure, upper = inf for a survivor, and lower = 0 for
    a unit found already failed. `covariates` is a DataFrame or a mapping of columns.

    >>> bl.LifeData(time=[120, 340, 500], event=[1, 1, 0], count=[1, 1, 8])
    """

    lower: Array
    upper: Array
    count: Array
    entry: Array
    #: The age by which a unit had to fail to be in the data at all; inf for no such limit.
    cutoff: Array
    #: Each row's unit, where units have several rows; otherwise None.
    id: Array | None

    def __init__(
        self,
        time: Any = None,
        event: Any = None,
        *,
        lower: Any = None,
        upper: Any = None,
        count: Any = None,
        entry: Any = None,
        covariates: pd.DataFrame | Mapping[str, Any] | None = None,
        name: str = "",
        unit: str = "",
        notes: Sequence[str] = (),
        _locate: Callable[[int, str], str] = lambda row, column: f"Row {row + 1}",
    ) -> None:
        by_time = time is not None and lower is None and upper is None
        if not by_time and (
            lower is None or upper is None or time is not None or event is not None
        ):
            raise BayeslifeError("Give either time (and event), or both lower and upper.")
        first = "time" if by_time else "lower"
        start = _column(first, time if by_time else lower, None, _locate)
        size = len(start)

        def refuse(bad: Array, column: str, values: Array, problem: str) -> None:
            if bad.any():
                row, others = int(bad.argmax()), int(bad.sum()) - 1
                more = f" The same holds for {plural(others, 'more row')}." if others else ""
                raise BayeslifeError(
                    f"{_locate(row, column)}: {column} is {values[row]:g}{problem}{more}"
                )

        def require_times(column: str, values: Array) -> None:
            refuse(
                np.isnan(values), column, values, ", a missing value. Fill it in or remove the row."
            )
            refuse(values < 0, column, values, ", but a time cannot be negative. Correct the row.")

        require_times(first, start)
        survivor = ". For a unit still running, give its age and mark it as a survivor (event 0)."
        refuse(np.isinf(start), first, start, survivor)
        if by_time:
            failed = _column("event", 1 if event is None else event, size, _locate)
            refuse(
                ~np.isin(failed, (0, 1)),
                "event",
                failed,
                "; use 1 for a failure, 0 for a survivor.",
            )
            end = np.where(failed == 1, start, np.inf)
        else:
            end = _column("upper", upper, size, _locate)
            refuse(np.isnan(end), "upper", end, ". For a unit still running, use inf.")
            refuse(end < start, "upper", end, ", which is below lower. Were the two swapped?")
        refuse(
            end == 0,
            first,
            start,
            ", and a failure at time zero has no likelihood. Record it as left-censored: "
            "lower 0, and upper the resolution of the clock.",
        )
        units = _column("count", 1 if count is None else count, size, _locate)
        whole = np.isfinite(units) & (units >= 0) & (units == np.floor(units)) & (units < 2**53)
        refuse(~whole, "count", units, "; it must be a whole number of units.")
        entered = _column("entry", 0 if entry is None else entry, size, _locate)
        require_times("entry", entered)
        interval = np.isfinite(end) & (start < end)
        late = np.where(interval, entered >= end, entered > start)
        refuse(
            late,
            "entry",
            entered,
            ", after the unit was last seen. Entry is its age when first seen.",
        )
        if not units.sum():
            raise BayeslifeError("The data are empty: give at least one lifetime.")

        self.lower, self.upper, self.count, self.entry = start, end, units.astype(np.int64), entered
        for column in COLUMNS:
            getattr(self, column).flags.writeable = False
        self.cutoff, self.id = np.full(size, np.inf), None
        self._covariates = _covariate_frame(covariates, size)
        self.name, self.unit = name, unit
        #: How the data were read, or where they come from.
        self.notes = tuple(notes)

    def __len__(self) -> int:
        return len(self.lower)

    @property
    def covariates(self) -> pd.DataFrame:
        return self._covariates.copy()

    @property
    def n_units(self) -> int:
        return int(self.count.sum())

    @property
    def n_failures(self) -> int:
        """Units known to have failed, exactly or within an interval."""
        return int(self.count[np.isfinite(self.upper)].sum())

    @property
    def n_survivors(self) -> int:
        return self.n_units - self.n_failures

    @property
    def is_complete(self) -> bool:
        """Whether every unit was watched from new to an exactly known failure."""
        return bool((((self.lower == self.upper) & (self.entry == 0)) | (self.count == 0)).all())

    def to_frame(self) -> pd.DataFrame:
        """lower, upper (inf: still running), count, entry, then the covariates."""
        own = pd.DataFrame({column: getattr(self, column).copy() for column in COLUMNS})
        return pd.concat([own, self._covariates], axis=1)

    def _show(self) -> tuple[list[str], pd.DataFrame]:
        return [f"{self.name or 'LifeData'}: {tally(self)}", *self.notes], self.to_frame().head(5)


def tally(data: LifeData) -> str:
    within = data.count[(data.lower < data.upper) & np.isfinite(data.upper)].sum()
    late = data.count[data.entry > 0].sum()
    return (
        f"{plural(data.n_units, 'unit')}: {plural(data.n_failures, 'failure')}"
        + (f" ({within:,} known only to an interval)" if within else "")
        + f", {plural(data.n_survivors, 'survivor')}"
        + (f"; {late:,} entered late" if late else "")
    )


def in_unit(data: LifeData, unit: str | None) -> LifeData:
    """The same data, with this name for their unit of time."""
    renamed = copy.copy(data)
    renamed.unit = data.unit if unit is None else str(unit)
    return renamed


def _column(name: str, given: Any, size: int | None, locate: Callable[[int, str], str]) -> Array:
    try:
        raw = np.asarray(given)
    except ValueError as error:
        raise BayeslifeError(f"{name} must be one column of numbers.") from error
    if raw.dtype.kind in "mMc":
        raise BayeslifeError(f"{name} must hold plain numbers; convert it to a unit such as days.")
    if raw.ndim > 1 or (raw.ndim == 1 and size not in (None, len(raw))):
        expected = (
            "one column" if size is None else f"one value, or one for each of the {size} rows"
        )
        raise BayeslifeError(f"{name} has shape {raw.shape}, but must be {expected}.")
    try:
        values = np.array(raw, dtype=float, ndmin=1)
    except (TypeError, ValueError) as error:
        cells = np.atleast_1d(raw).astype(object)
        row = int(pd.isna(pd.to_numeric(cells, errors="coerce")).argmax())
        raise BayeslifeError(
            f"{locate(row, name)}: {name} is '{printable(cells[row])[:40]}', which is not a "
            "number. To read a file or pasted text, use bl.read."
        ) from error
    if np.ma.is_masked(given):
        values[np.ma.getmaskarray(given)] = np.nan
    return np.full(size, values[0]) if raw.ndim == 0 and size is not None else values


def _covariate_frame(given: pd.DataFrame | Mapping[str, Any] | None, size: int) -> pd.DataFrame:
    frame = pd.DataFrame(index=pd.RangeIndex(size))
    for name, column in ({} if given is None else given).items():
        if name in COLUMNS or np.shape(column) != (size,):
            raise BayeslifeError(
                f"Covariate {name!r} needs {size} values, "
                f"and a name other than {', '.join(COLUMNS)}."
            )
        frame[str(name)] = pd.Series(column).reset_index(drop=True)
    return frame
