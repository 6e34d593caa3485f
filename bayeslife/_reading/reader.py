"""Reading lifetimes from files and DataFrames, and saying how they were read."""

import os
import unicodedata
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayeslife._cautions import Caution, issue
from bayeslife._data.lifedata import COLUMNS, LifeData
from bayeslife._errors import BayeslifeError, require_choice
from bayeslife._output import printable
from bayeslife._reading import cells, files, layout
from bayeslife._reading.cells import Column
from bayeslife._reading.layout import Table
from bayeslife._reading.names import unit_in
from bayeslife._reading.roles import STATUS, assign, doubt_about, mostly
from bayeslife._types import Array

Name = str | int | None

_NUMERIC = ("time", "lower", "upper", "entry", "count")


def read(
    source: Any,
    *,
    time: Name = None,
    event: Name = None,
    censored: Name = None,
    count: Name = None,
    entry: Name = None,
    lower: Name = None,
    upper: Name = None,
    start: Name = None,
    end: Name = None,
    covariates: Collection[str] = (),
    failure: Any = None,
    sheet: Name = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    dayfirst: bool | None = None,
    as_of: Any = None,
    as_list: bool = False,
) -> LifeData:
    """Read CSV, TSV, text or Excel from a path or an open file; or pasted text; or a DataFrame.

    Columns are found by their names, and the result's ``notes`` say which were taken. Whatever
    is ambiguous raises an error naming the option that settles it:

    - `time` to `end` name a column, or give its number from 1. `start` and `end` hold dates.
    - `covariates` names columns that play none of those parts, whatever they look like.
    - `failure` is the status code that means a failure, or a list of them.
    - `as_of` is the date up to which units without an end date have run.
    - `as_list` takes every number in the file as a time.
    """
    given = {"time": time, "event": event, "censored": censored, "count": count, "entry": entry}
    given |= {"lower": lower, "upper": upper, "start": start, "end": end}
    chosen = {
        role: str(name).strip().casefold() for role, name in given.items() if name is not None
    }
    if decimal is not None:
        require_choice("decimal mark", decimal, (".", ","))
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(delimiter or "", delimiter)
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise BayeslifeError(f"The delimiter must be one character, or 'tab', not {delimiter!r}.")

    name, notes = "", []
    if isinstance(source, pd.DataFrame):
        rows = np.arange(1, len(source) + 1)
        table = Table([Column(str(key), item.to_numpy(), rows) for key, item in source.items()], [])
        if source.empty:
            raise BayeslifeError("The data are empty: give at least one lifetime.")
    else:
        name, content = files.load(source)
        if files.is_workbook(content):
            title, sheet_rows = _one_sheet(files.sheets(content, sheet), chosen.values())
            table = layout.from_rows(list(enumerate(sheet_rows, start=1)), chosen.values(), as_list)
            notes.append(f"sheet '{title}'")
        else:
            lines, encoding = files.decode(content, encoding)
            table = layout.from_text(lines, delimiter, decimal, chosen.values(), as_list)
            notes += [f"{encoding} text"] * (encoding not in ("", "utf-8", "utf-8-sig"))

    kept = [covariates] if isinstance(covariates, str) else list(covariates)
    roles = assign(table, chosen, kept)
    others = [column for column in table.columns if column not in roles.values()]
    doubt = doubt_about(roles, others, kept)
    if doubt and not isinstance(source, pd.DataFrame):
        raise BayeslifeError(doubt)
    numeric = [roles[role] for role in _NUMERIC if role in roles]
    if decimal is None:
        decimal = _decimal_mark(numeric, others, table.delimiter)
    notes += table.notes + ["decimal comma"] * (decimal == ",")
    fields, described = _fields(roles, decimal, failure, dayfirst, as_of)
    extra: dict[str, Any] = {}
    for column in others:
        key = column.name
        while key in COLUMNS or key in extra:
            key += "_"
        if isinstance(source, pd.DataFrame):  # keeps the order of categories
            extra[key] = source.iloc[:, table.columns.index(column)]
        else:
            extra[key] = _covariate(column, decimal)
    described += [f"other columns: {', '.join(column.label for column in others)}"] * bool(others)
    main = roles.get("time") or roles.get("lower") or roles["end"]
    data = LifeData(
        **fields,
        covariates=extra,
        name=name,
        unit="days" if "end" in roles else unit_in(main.name) or table.unit,
        notes=[
            printable(f"{what}: {'; '.join(text)}.")
            for what, text in (("Layout", notes), ("Read", described))
            if text
        ],
        _locate=lambda row, role: roles.get(role, main).where(row),
    )
    if doubt:
        issue(data, [Caution("unused_column", doubt)])
    return data


def as_data(data: Any, covariates: Collection[str] = ()) -> LifeData:
    """`LifeData` from itself, a DataFrame, a path, or an array of failure times."""
    if isinstance(data, LifeData):
        return data
    if isinstance(data, pd.DataFrame | str | os.PathLike):
        return read(data, covariates=covariates)
    return LifeData([] if data is None else data)


def _one_sheet(
    sheets: Mapping[str, list[list[Any]]], named: Collection[str]
) -> tuple[str, list[list[Any]]]:
    if not sheets:
        raise BayeslifeError("The workbook, or the chosen sheet, is empty.")
    numeric = [
        name
        for name, rows in sheets.items()
        if any(cells.is_number(c) for row in rows[:100] for c in row)
    ]
    likely = (
        numeric
        if len(numeric) == 1
        else [name for name in sheets if layout.has_known_header(sheets[name], named)]
    )
    if len(sheets) > 1 and len(likely) != 1:
        raise BayeslifeError(
            f"The workbook has several sheets ({printable(', '.join(likely or sheets))}). "
            "Choose one with sheet= (--sheet)."
        )
    title = likely[0] if likely else next(iter(sheets))
    return title, sheets[title]


def _decimal_mark(numeric: list[Column], others: list[Column], delimiter: str) -> str:
    semicolons = delimiter == ";"
    theirs = _mark_of(others, semicolons)
    if not _has_marks(numeric):
        return theirs
    try:
        return cells.decimal_mark(numeric, semicolons or theirs == ",")
    except BayeslifeError:
        # The other columns may prove what these leave open, unless the delimiter speaks against
        # them: "1.2" may be a version, and "1,2" a list of codes.
        if theirs != ("," if semicolons else "."):
            raise
        measures = [column for column in others if mostly(column, cells.is_number)]
        return cells.decimal_mark(numeric + measures, semicolons)


def _has_marks(columns: list[Column]) -> bool:
    return any(
        isinstance(c, str) and ("." in c or "," in c) for column in columns for c in column.cells
    )


def _mark_of(covariates: list[Column], semicolons: bool) -> str:
    """Doubt about a column that may never be used is no reason to stop; it stays text."""
    try:
        return cells.decimal_mark([c for c in covariates if mostly(c, cells.is_number)], semicolons)
    except BayeslifeError:
        return ""


def _fields(
    roles: Mapping[str, Column], decimal: str, failure: Any, dayfirst: bool | None, as_of: Any
) -> tuple[dict[str, Any], list[str]]:
    """The arguments of `LifeData`, and a description of each column's use."""
    fields: dict[str, Any] = {}
    described = [
        f"{role} from column {roles[role].label}"
        for role in (*_NUMERIC, "start", "end")
        if role in roles
    ]
    marks = None
    for role, blank in (
        ("time", None),
        ("lower", 0.0),
        ("upper", np.inf),
        ("entry", 0.0),
        ("count", None),
    ):
        if role in roles:
            fields[role], marked = cells.numbers(roles[role], decimal or ".", blank)
            if role == "time":
                marks = marked
            elif marked.any():
                raise roles[role].error(
                    int(np.abs(marked).argmax()),
                    "has a censoring mark, which only a time column may have.",
                )
    if "lower" in roles:
        neither = (fields["lower"] == 0) & np.isinf(fields["upper"])
        for i in np.flatnonzero(neither).tolist():
            if cells.code(roles["lower"].cells[i]) in cells.MISSING:
                raise roles["lower"].error(
                    i, "leaves the row with no time. Fill it in or remove the row."
                )
    if "end" in roles:
        fields["time"], marks = _durations(roles["start"], roles["end"], dayfirst, as_of)
        described.append("lifetimes in days")

    status = next((role for role in STATUS if role in roles), None)
    if status is None and failure is not None:
        raise BayeslifeError(
            "A failure code was given, but no status column was found. "
            "Name it with event= (--event)."
        )
    if status is not None:
        failed, meaning = cells.failures(roles[status], status, failure)
        described.append(f"status from column {roles[status].label} ({meaning})")
        if marks is None:
            clash = (failed != np.isfinite(fields["upper"])) & (
                failed | (fields["lower"] != fields["upper"])
            )
            fields["upper"] = np.where(failed, fields["upper"], np.inf)
        else:
            clash = np.where(failed, marks > 0, marks < 0)
            marks = np.where(failed, marks, 1)
        if clash.any():
            raise roles[status].error(
                int(clash.argmax()), "contradicts the time in its row. Correct one of them."
            )
    elif marks is not None:
        described.append(
            "survivors are those marked + or without an end"
            if (marks > 0).any()
            else "no status column, so every row is a failure"
        )
    if marks is not None and (marks < 0).any():
        times = fields.pop("time")
        fields |= {
            "lower": np.where(marks < 0, 0, times),
            "upper": np.where(marks > 0, np.inf, times),
        }
    elif marks is not None:
        fields["event"] = marks == 0
    return fields, described


def _durations(
    start: Column, end: Column, dayfirst: bool | None, as_of: Any
) -> tuple[Array, Array]:
    if mostly(start, cells.is_number):
        raise BayeslifeError(
            f"Columns {start.label} and {end.label} hold numbers, not dates, and are ambiguous. "
            "For ages at entry and exit use entry= and time=; for the ends of an interval, lower= "
            "and upper= (--entry, and so on). If they are dates, format them as dates."
        )
    closing = Column("as_of", ["" if as_of is None else as_of], np.array([1]))
    began, ended, today = cells.days([start, end, closing], dayfirst)
    running = np.isnan(ended)
    if np.isnan(began).any():
        raise start.error(
            int(np.isnan(began).argmax()), "gives no start date. Fill it in or remove the row."
        )
    if running.any() and as_of is None:
        raise end.error(
            int(running.argmax()),
            "gives no end date. If such units are still running, "
            "say up to which date with as_of= (--as-of).",
        )
    # Days since 1970 carry rounding of about a microsecond.
    duration = np.round((np.where(running, today[0], ended) - began) * 86400, 3) / 86400
    if (duration < 0).any():
        raise start.error(
            int((duration < 0).argmax()), "is after the row's end. Correct one of the dates."
        )
    return duration, running.astype(int)


def _covariate(column: Column, decimal: str) -> Any:
    if decimal or not _has_marks([column]):
        try:
            values, marks = cells.numbers(column, decimal or ".", blank=np.nan)
            if not marks.any():
                return values
        except BayeslifeError:
            pass
    texts = (unicodedata.normalize("NFC", str(cell).strip()) for cell in column.cells)
    return np.array([text or None for text in texts], dtype=object)
