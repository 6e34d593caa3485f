"""Deciding which column plays which part."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from bayeslife._errors import BayeslifeError, unknown
from bayeslife._output import printable
from bayeslife._reading import cells
from bayeslife._reading.cells import Column
from bayeslife._reading.layout import Table
from bayeslife._reading.names import is_identifier, is_unit, role_of, unit_in, words_in

STATUS = ("event", "censored", "censoring")
_ABOUT_STATUS = re.compile(
    r"\b(fail(ed|ures?)|(un)?censor\w*|suspen(ded|sions?)|surviv(ed|ors?)|deaths|events"
    r"|running|removed|removals|withdrawn)\b"
)
_SAYS_SURVIVOR = re.compile(r"censored|suspended|still running|run[- ]?out|not? fail")


def assign(table: Table, chosen: Mapping[str, str], kept: Collection[str]) -> dict[str, Column]:
    """The column for each part: named by the caller, or else known by its name or its cells."""
    roles: dict[str, Column] = {}
    for role, name in chosen.items():
        matches = [column for column in table.columns if column.name.strip().casefold() == name]
        if not matches and name.isdecimal() and 1 <= int(name) <= len(table.columns):
            matches = [table.columns[int(name) - 1]]
        if not matches:
            raise unknown("column", name, [printable(column.name) for column in table.columns])
        if len(matches) > 1 or matches[0] in roles.values():
            raise BayeslifeError(
                f"{name!r} is ambiguous as the {role} column. Give each part its own column number."
            )
        roles[role] = matches[0]
    free = [c for c in table.columns if c not in roles.values() and c.name not in kept]

    def take(wanted: Collection[str], among: list[Column] | None = None) -> None:
        found = [c for c in free if role_of(c.name) in wanted] if among is None else among
        option = next(iter(wanted))
        if roles.keys() & set(wanted) or not found:
            return
        if len(found) > 1:
            raise BayeslifeError(
                f"Columns {' and '.join(c.label for c in found[:4])} could each be the {option} "
                f"column. Choose one with {option}= (--{option})."
            )
        role = role_of(found[0].name) or option
        roles[role if role in wanted else option] = found[0]
        free.remove(found[0])

    named = {role_of(column.name) for column in free} | roles.keys()
    if "time" not in roles and ({"lower", "upper"} <= named or roles.keys() & {"lower", "upper"}):
        take(["lower"])
        take(["upper"])
    elif not roles.keys() & {"start", "end"}:
        timed = [c for c in free if role_of(c.name) == "time" and not mostly(c, cells.is_date)]
        if any(cells.code(c.name) == "time" for c in timed):
            timed = [c for c in timed if cells.code(c.name) != "age"]
        elif [cells.code(c.name) for c in timed] == ["age"]:  # a lifetime, or a patient's age
            timed += [c for c in _measures(free) if role_of(c.name) is None]
        take(["time"], timed)
    if not roles.keys() & {"time", "lower", "upper"} and ("start" in named or "end" in roles):
        take(["start"])
        take(["end"])
    take(["entry"])
    if "count" not in roles:
        counts = [c for c in free if role_of(c.name) == "count"]
        take(["count"], [c for c in counts if _holds_counts(c, c is table.columns[0])])
    take(STATUS)
    if not roles.keys() & {"lower", "upper"}:
        take(STATUS, [c for c in free if cells.status_kind(c) == "words"])
        if not table.has_header and len(table.columns) == 2 and cells.status_kind(table.columns[1]):
            take(STATUS, [c for c in free if c is table.columns[1]])
    if not roles.keys() & {"time", "lower", "upper", "start", "end"}:
        # Without a header, 1, 2, 3 may as well be times or counts as row numbers.
        numeric = _measures(free, skip_row_numbers=table.has_header)
        if len(free) > 1 and len(numeric) > 1 and not table.has_header:
            raise BayeslifeError(
                f"The file has {len(table.columns)} columns and no header. Add one, give the "
                "columns' numbers (time=1, event=2; --time, --event), or take every number as a "
                "time (as_list=True; --list)."
            )
        take(["time"], free if len(table.columns) == 1 else numeric)
    if roles.keys() - {"entry", "count", *STATUS} not in (
        {"time"},
        {"lower", "upper"},
        {"start", "end"},
    ):
        labels = ", ".join(column.label for column in table.columns[:20])
        raise BayeslifeError(
            f"No lifetimes were found among the columns {labels}. Name them with time=, or "
            "lower= and upper=, or start= and end= (--time, and so on)."
        )
    if len(roles.keys() & set(STATUS)) > 1:
        raise BayeslifeError("Name one status column: event= or censored=, not both.")
    return roles


def mostly(column: Column, test: Any) -> bool:
    sample = [cell for cell in column.cells[:50] if cells.code(cell) not in cells.MISSING]
    return 2 * sum(map(test, sample)) > len(sample)


def _measures(columns: list[Column], skip_row_numbers: bool = True) -> list[Column]:
    """The columns whose numbers could be lifetimes."""
    numeric = [
        column
        for column in columns
        if mostly(column, cells.is_number)
        and not (cells.status_kind(column) or is_identifier(column.name))
    ]
    return [
        column for column in numeric if not (skip_row_numbers and _is_row_number(column))
    ] or numeric


def _is_row_number(column: Column) -> bool:
    codes = [cells.code(cell) for cell in column.cells[:50]]
    return (
        len(codes) > 2
        and codes[0].isdecimal()
        and codes == [str(int(codes[0]) + i) for i in range(len(codes))]
    )


def _holds_counts(column: Column, is_first: bool) -> bool:
    """Names such as "n" and "units" also head serial numbers and units of measure."""
    words = words_in(column.name)
    if {"count", "counts", "quantity", "qty", "of", "state"} & set(words):
        return True
    if {"freq", "frequency"} & set(words):  # or the speed of a fatigue test
        return "1" in column.codes()[1]
    if not mostly(column, cells.is_number) or (is_first and _is_row_number(column)):
        return False
    distinct = len(set(column.codes()[1])) == len(column.cells)
    if distinct and (is_first or len(column.cells) > 7 or words not in (["n"], ["units"])):
        raise BayeslifeError(
            f"Column {column.label} may hold counts or serial numbers. "
            "Name it with count= (--count), or with covariates= (--covariate) to leave it aside."
        )
    return True


def doubt_about(roles: Mapping[str, Column], others: list[Column], kept: Collection[str]) -> str:
    """Why leaving one of the other columns aside may misread the data, if it may."""
    for column in others:
        if column.name not in kept and (reason := _doubt(roles, column)):
            return (
                f"Column {column.label} {reason} If it is something else, name it with "
                "covariates= (--covariate)."
            )
    return ""


def _doubt(roles: Mapping[str, Column], column: Column) -> str:
    has_status = bool(roles.keys() & {*STATUS, "lower"})
    name, numeric = " ".join(words_in(column.name)), mostly(column, cells.is_number)
    if mostly(column, lambda cell: is_unit(str(cell))):
        units = {unit_in(cell) for cell in column.codes()[1]} - {""}
        return "gives several units of time. Convert the times to one." * (len(units) > 1)
    if numeric and "time" in roles:
        if role_of(column.name) == "start" and "entry" not in roles:
            return (
                "may hold the ages at which units came under watch. Name it with entry= (--entry)."
            )
        if role_of(column.name) in ("lower", "upper"):
            return (
                "may hold one end of an interval. "
                "Name both with lower= and upper= (--lower, --upper)."
            )
    rest = _ABOUT_STATUS.sub("", name)
    tally = numeric and rest != name and (not rest.strip() or role_of(rest) == "count")
    if tally and not (cells.status_kind(column) and not has_status):
        return (
            "may tally failures or survivors. Give those separate rows, with columns for time, "
            "status and count."
        )
    if "count" not in roles and _may_count_units(name, column):
        return "may hold counts of units. Name it with count= (--count)."
    # A cause of failure that is 0 or missing on some rows marks those as survivors.
    if not has_status and (
        _looks_like_status(column)
        or ((rest != name or name == "cause") and set(column.codes()[1]) & {"0", *cells.MISSING})
    ):
        return (
            "looks like a status, and without one every row counts as a failure. "
            "Name it with event= or censored= (--event, --censored)."
        )
    return ""


def _may_count_units(name: str, column: Column) -> bool:
    if not re.fullmatch(r"weights?|freq|frequency|.* count", name):
        return False
    seen = column.codes()[1]
    return all(map(str.isdecimal, seen)) and ("1" in seen or not name.startswith("weight"))


def _looks_like_status(column: Column) -> bool:
    seen = set(column.codes()[1])
    filled = seen - cells.MISSING
    if cells.status_kind(column):
        return seen != {"1"}
    if _SAYS_SURVIVOR.search("\n".join(filled)):
        return True
    if len(filled) == 1 < len(seen):  # a mark on some rows
        return filled <= cells.STATUS_WORDS | {"+", "*", "x"}
    return len(seen) > 1 and (
        any(len(cell) > 1 and cell in cells.STATUS_WORDS for cell in filled)
        or ("f" in filled and filled <= set("fsrcli"))
    )
