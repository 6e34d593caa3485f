"""Columns of cells as numbers, statuses or dates. Nothing that is ambiguous is guessed."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayeslife._errors import BayeslifeError
from bayeslife._output import printable
from bayeslife._types import Array

MISSING = {"", "na", "n/a", "#n/a", "nan", "nat", "<na>", "none", "null", "-", "?", "."}
_GAPS = " '\u2019\u00a0\u202f\u2009"
_NUMBER = re.compile(rf"([<>]?)\s*([-+\u2212]?)([\d.,][\d.,{_GAPS}]*?)([eE][-+]?\d+)?\s*(\+?)")
_CLOCK = r"(?:[ T,]+\d{1,2}:\d\d.*)?"
_YEAR_FIRST = re.compile(rf"\d{{4}}[-/.]\d\d?[-/.]\d\d?{_CLOCK}")
_YEAR_LAST = re.compile(rf"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{{4}}|\d\d)({_CLOCK})")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_NAMED_MONTH = re.compile(rf"(?i)(\d\d?[- ]{_MONTH}[- ,]+|{_MONTH} \d\d?,? )(\d{{4}}|\d\d){_CLOCK}")
_YES, _NO = {"1", "true", "t", "yes", "y"}, {"0", "false", "no", "n"}
_FAILED = {"f", "failed", "fail", "failure", "dead", "died", "death", "event", "broken", "exact"}
_WORKING = {"s", "suspended", "suspension", "susp", "c", "censored", "right censored", "alive"}
_WORKING |= {"running", "working", "ok", "survived", "survivor", "pass", "passed", "in service"}
_WORKING |= {"still running", "right-censored", "operating", "not failed", "unfailed"}
STATUS_WORDS = _FAILED | _WORKING
YES_OR_NO = (_YES | _NO) - {"0", "1"}
#: Databases write such dates for "not yet" and "unknown".
_PLACEHOLDER_YEARS = re.compile(r"0001|1753|1899|2999|9999|1900-01-01|2099-12-31")


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    cells: Sequence[Any]
    #: Each cell's row number, as the user's editor shows it.
    rows: Array

    def where(self, i: int) -> str:
        return f"Row {self.rows[i]}, column {self.label}"

    @property
    def label(self) -> str:
        return f"'{printable(self.name)[:40]}'"

    def error(self, i: int, problem: str) -> BayeslifeError:
        cell = printable(self.cells[i]).strip()[:40]
        return BayeslifeError(
            f"{self.where(i)}: {f'{cell!r}' if cell else 'the empty cell'} {problem}"
        )

    def codes(self) -> tuple[Array, list[str]]:
        """Each cell's place in the list of distinct cells, and that list."""
        places, distinct = pd.factorize(pd.Series(self.cells, dtype=object), use_na_sentinel=False)
        return places, [code(cell) for cell in distinct]


def code(cell: Any) -> str:
    return re.sub(r"^(\d+)[.,]0+$", r"\1", " ".join(str(cell).casefold().split()))


def is_date(cell: Any) -> bool:
    if isinstance(cell, str):
        return any(form.fullmatch(cell.strip()) for form in (_YEAR_FIRST, _YEAR_LAST, _NAMED_MONTH))
    return isinstance(cell, dt.date | np.datetime64)


def is_number(cell: Any) -> bool:
    if isinstance(cell, str):
        return bool(_NUMBER.fullmatch(cell.strip()) and re.search(r"\d", cell)) and not is_date(
            cell
        )
    return isinstance(cell, int | float | np.integer | np.floating) and not isinstance(
        cell, bool | np.timedelta64
    )


def _digits(text: str, decimal: str) -> str | None:
    """`text` with a decimal point and no grouping, if it is well formed under this decimal mark."""
    whole, _, fraction = text.partition(decimal)
    other = "," if decimal == "." else "."
    grouped = rf"[1-9]\d{{0,2}}([{other}{_GAPS}])(\d{{3}}\1)*\d{{3}}|[1-9]\d?(,\d\d)+,\d{{3}}"
    if (
        (whole + fraction)
        and re.fullmatch(rf"\d*|{grouped}", whole)
        and re.fullmatch(r"\d*", fraction)
    ):
        return re.sub(r"\D", "", whole) + "." + fraction
    return None


def well_formed(text: str) -> bool:
    """Whether this is one number under either decimal mark."""
    match = _NUMBER.fullmatch(text.strip())
    return bool(match and (_digits(match[3], ".") or _digits(match[3], ",")))


def decimal_mark(columns: Sequence[Column], commas_likely: bool) -> str:
    """The decimal mark that the cells prove. A lone 1.234 is trusted unless `commas_likely`."""
    proof: dict[str, tuple[Column, int]] = {}
    doubt: dict[str, tuple[Column, int]] = {}
    hundreds = False
    for column in columns:
        for i, cell in _telling_cells(column):
            if match := _NUMBER.fullmatch(cell.strip()):
                fits = [mark for mark in ".," if _digits(match[3], mark)]
                mark = re.search("[.,]", match[3])
                if len(fits) == 1:
                    proof.setdefault(fits[0], (column, i))
                elif fits and mark:
                    (proof if match[4] else doubt).setdefault(mark[0], (column, i))
                else:
                    hundreds |= len(match[3]) == 3
    if len(proof) == 2:
        (column, i), (other, j) = proof[","], proof["."]
        raise column.error(
            i,
            f"has a decimal comma, but row {other.rows[j]} has a decimal point. "
            "Use one of them throughout.",
        )
    if proof:
        return next(iter(proof))
    if "," in doubt or ("." in doubt and (commas_likely or hundreds)):
        column, i = doubt.get(",") or doubt["."]
        raise column.error(
            i,
            "is ambiguous: its mark may be a decimal one, or may group thousands. "
            "Name the decimal mark with decimal='.' or decimal=',' (--decimal).",
        )
    return "."


def _telling_cells(column: Column) -> list[tuple[int, str]]:
    """One cell of each pattern, with its place: a million cells have only a few patterns."""
    if isinstance(column.cells, np.ndarray) and column.cells.dtype != object:
        return []
    alike = str.maketrans("23456789", "11111111")
    patterns: dict[str, tuple[int, str]] = {}
    for i, cell in enumerate(column.cells):
        if isinstance(cell, str):
            patterns.setdefault(cell[:1] + cell.translate(alike).replace("0", "1"), (i, cell))
    return list(patterns.values())


def numbers(column: Column, decimal: str, blank: float | None = None) -> tuple[Array, Array]:
    """The column's numbers, and its marks: 1 for "120+" or ">120", -1 for "<120", else 0."""
    cells = column.cells
    marks = np.zeros(len(cells), dtype=int)
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "iuf":
        return cells.astype(float), marks
    if decimal == "." and set(map(type, cells)) <= {str, float, int}:
        try:
            values = np.array(cells, dtype=float)
            if not np.isnan(values).any() and not any(
                isinstance(c, str) and "_" in c for c in cells
            ):
                return values, marks
        except ValueError:
            pass
    values = np.empty(len(cells))
    for i, cell in enumerate(cells):
        text = str(cell).strip()
        if text.casefold() in MISSING:
            if blank is None:
                raise column.error(i, "is a missing value. Fill it in or remove the row.")
            values[i] = blank
        elif text.casefold() in ("inf", "+inf", "infinity", "\u221e"):
            values[i] = np.inf
        elif not isinstance(cell, str) and is_number(cell):
            values[i] = cell
        elif (match := _NUMBER.fullmatch(text)) and (digits := _digits(match[3], decimal)):
            values[i] = float(match[2].replace("\u2212", "-") + digits + (match[4] or ""))
            marks[i] = -1 if match[1] == "<" else bool(match[1] or match[5])
        elif is_date(cell):
            raise column.error(
                i, "is a date. Name two columns of dates with start= and end= (--start, --end)."
            )
        else:
            raise column.error(
                i,
                f"is not a number with {decimal!r} as its decimal mark. "
                "Correct it or remove the row.",
            )
    return values, marks


def status_kind(column: Column) -> str | None:
    """Gives "words" if the cells themselves say failed or working, "binary" if they only might."""
    seen = set(column.codes()[1]) - MISSING
    if seen & _WORKING and seen <= _FAILED | _WORKING and (seen & _FAILED or seen - {"s", "c"}):
        return "words"
    return "binary" if seen and (seen <= _YES | _NO | {"f"} or seen == {"1", "2"}) else None


def failures(column: Column, role: str, failure: Any) -> tuple[Array, str]:
    """Which rows are failures, and the codes that were taken to mean so."""
    places, codes = column.codes()
    option = "Say which code means a failure with failure= (--failure)."

    def refuse(bad: set[str], problem: str) -> None:
        if bad:
            raise column.error(int(np.isin(codes, list(bad))[places].argmax()), problem)

    seen = set(codes)
    refuse(seen & MISSING - {"none"}, "gives no status. Say whether the unit failed.")
    if failure is not None:
        failed = {
            code(item) for item in (failure if isinstance(failure, list | tuple) else [failure])
        }
        if len(seen) > 1 and not failed <= seen:
            raise BayeslifeError(
                f"Column {column.label} never holds the failure code {failure!r}; "
                f"it has {printable(', '.join(sorted(seen)[:8]))}."
            )
    else:
        refuse(seen & {"2"}, f"is ambiguous: with a 1/2 status either may be the failure. {option}")
        refuse(seen - _YES - _NO - _FAILED - _WORKING, f"is not a known status. {option}")
        false = _NO | ({"f"} if "t" in seen else set())
        if role == "censoring":
            refuse(
                seen & (_YES | false), f"is ambiguous: such a column is coded both ways. {option}"
            )
        if seen == {"f"} and code(column.name) not in ("status", "state"):
            refuse(seen, f"may mean failed or false. {option}")
        failed = (_FAILED - false) | (false if role == "censored" else _YES)
        if not _header_agrees(column.name, failed):
            refuse(seen & (_YES | false), f"may mean either, going by the column's name. {option}")
    meaning = [
        f"{', '.join(sorted(group)[:6])} = {what}"
        for group, what in ((seen & failed, "failure"), (seen - failed, "survivor"))
        if group
    ]
    return np.isin(codes, list(failed))[places], "; ".join(meaning)


def _header_agrees(name: str, failed: set[str]) -> bool:
    """False for "status (1 = censored)", and for "result", where 1 is as often a pass."""
    name = code(name)
    legend = re.findall(r"(\w+) ?[=:] ?([a-z]+(?:[ -][a-z]+)*)", name)
    if not legend:
        return name != "result" and not re.search(r"\b[01]\b(?!/[01])(?<![01]/[01])", name)
    return all(
        key in (_YES if meaning in _YES else _NO)
        if meaning in _YES | _NO
        else meaning in (_FAILED if key in failed else _WORKING)
        for key, meaning in legend
    )


def days(columns: Sequence[Column], dayfirst: bool | None) -> list[Array]:
    """Each column's dates in days since 1970; NaN where a cell is empty."""
    numeric = [
        (column, i, match)
        for column in columns
        for i, cell in enumerate(column.cells)
        if (match := _YEAR_LAST.fullmatch(str(cell).strip()))
    ]
    if numeric and dayfirst is None:
        dayfirst = any(int(m[1]) > 12 or m[2] == "." for _, _, m in numeric)
        unclear = [(column, i) for column, i, m in numeric if int(m[1]) != int(m[3])]
        if not dayfirst and unclear and not any(int(m[3]) > 12 for _, _, m in numeric):
            column, i = unclear[0]
            raise column.error(
                i,
                "is ambiguous: the day or the month may come first. "
                "Say which with dayfirst=True or False (--dayfirst, --monthfirst).",
            )

    def one(cell: Any) -> float:
        text = str(cell).strip()
        if text.casefold() in MISSING:
            return np.nan
        if not is_date(cell):
            raise ValueError
        if match := _YEAR_LAST.fullmatch(text):
            day, month = (match[1], match[3]) if dayfirst else (match[3], match[1])
            year = dt.datetime.strptime(match[4], "%y" if len(match[4]) == 2 else "%Y").year
            text = f"{dt.date(year, int(month), int(day))}{match[5].replace(',', '')}"
        moment = pd.Timestamp(text)
        if _PLACEHOLDER_YEARS.match(moment.isoformat()):
            raise OverflowError
        return moment.timestamp() / 86400

    result = []
    for column in columns:
        known: dict[Any, float] = {}
        for i, cell in enumerate(column.cells):
            if str(cell) not in known:
                try:
                    known[str(cell)] = one(cell)
                except OverflowError as error:
                    raise column.error(
                        i, "looks like a placeholder. For a unit still running, leave it empty."
                    ) from error
                except ValueError as error:
                    order = {None: "", True: " with the day first", False: " with the month first"}
                    raise column.error(
                        i, f"is not a date{order[dayfirst]}. Write it as 2024-03-31."
                    ) from error
        result.append(np.array([known[str(cell)] for cell in column.cells]))
    return result
