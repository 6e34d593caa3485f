"""Columns whose names or words plainly say that leaving them aside would misread the rows.

Each message names the column first, and then the option that settles the matter.
"""

import re
from collections.abc import Mapping

from bayeslife._cautions import Caution
from bayeslife._reading import cells
from bayeslife._reading.cells import MISSING, Column, mostly
from bayeslife._reading.names import (
    is_unit,
    role_of,
    unit_called,
    words_in,
)
from bayeslife._reading.roles import STATUS
from bayeslife._reading.statuses import STATUS_WORDS, TALLY_ADVICE, status_kind

_ABOUT_STATUS = re.compile(
    r"\b(fail(ed|ures?)|(un)?censor\w*|suspen(ded|sions?)|surviv(ed|ors?)|deaths|events"
    r"|running|removed|removals|withdrawn)\b"
)
_SAYS_SURVIVOR = re.compile(r"censored|suspended|still running|run[- ]?out|not? fail")
OR_ELSE = "If it is something else, name it with covariates= (--covariate)."
AS_COUNT = "may hold counts of units. Name it with count= (--count)."
_ENTRY = "may hold the ages at which units came under watch. Name it with entry= (--entry)."
BOTH_ENDS = "lower= and upper= (--lower, --upper)"
AS_STATUS = (
    "a status, and without one every row counts as a failure. Name it with event= if it marks "
    "failures, or censored= if it marks survivors (--event, --censored)."
)


def doubt(column: Column, reason: str) -> Caution:
    return Caution("unused_column", f"Column {column.label} {reason}", column.name)


def plain_doubts(roles: Mapping[str, Column], spare: list[Column]) -> dict[Column, Caution]:
    """Doubts so strong that a file is refused over them."""
    return {
        column: doubt(column, f"{reason} {OR_ELSE}")
        for column in spare
        if (reason := _plain_doubt(roles, column))
    }


def unit_beside(columns: list[Column]) -> str:
    """The unit of time that a column of its own gives, as CDISC's AVALU does."""
    units = [units_in(column) for column in columns]
    return next((next(iter(found)) for found in units if len(found) == 1), "")


def units_in(column: Column) -> set[str]:
    words = column.levels - MISSING
    spelt = any(map(is_unit, words)) or bool({"unit", "units"} & set(words_in(column.name)))
    if spelt and mostly(column, lambda cell: unit_called(cells.code(cell))):
        return set(map(unit_called, words)) - {""}
    return set()


def _plain_doubt(roles: Mapping[str, Column], column: Column) -> str:
    has_status = bool(roles.keys() & {*STATUS, "lower"})
    name, numeric = " ".join(words_in(column.name)), mostly(column, cells.is_number)
    if len(units_in(column)) > 1:
        return "gives several units of time. Convert the times to one."
    if name == "paramcd" and len(set(column.codes()[1])) > 1:
        return "names several endpoints, whose rows would be pooled. Keep the rows of one."
    if numeric and "time" in roles:
        if role_of(column.name) == "start" and "entry" not in roles:
            return _ENTRY
        if role_of(column.name) in ("lower", "upper"):
            return f"may hold one end of an interval. Name both with {BOTH_ENDS}."
    rest = _ABOUT_STATUS.sub("", name)
    tally = numeric and rest != name and (not rest.strip() or role_of(rest) == "count")
    if tally and not (status_kind(column) and not has_status):
        if re.search("fail|death|event", name):
            return f"may tally failures. {TALLY_ADVICE}"
        return (
            "may tally survivors. Give those separate rows, with columns for time, status and "
            "count."
        )
    if "count" not in roles and _is_named_as_counts(name, column):
        return AS_COUNT
    # A cause of failure that is 0 or missing on some rows marks those as survivors.
    if not has_status and (
        _looks_like_status(column)
        or ((rest != name or name == "cause") and set(column.codes()[1]) & {"0", *MISSING})
    ):
        return f"looks like {AS_STATUS}"
    return ""


def _is_named_as_counts(name: str, column: Column) -> bool:
    if not re.fullmatch(r"weights?|freq|frequency|.* count", name):
        return False
    seen = column.codes()[1]
    return all(map(str.isdecimal, seen)) and ("1" in seen or not name.startswith("weight"))


def _looks_like_status(column: Column) -> bool:
    if status_kind(column):
        return column.levels != {"1"}
    if not column.levels and mostly(column, cells.is_number):
        return False
    seen = set(column.codes()[1])
    filled = seen - MISSING
    if _SAYS_SURVIVOR.search("\n".join(filled)):
        return True
    if len(filled) == 1 < len(seen):  # a mark on some rows
        return filled <= STATUS_WORDS | {"+", "*", "x"}
    return len(seen) > 1 and (
        any(len(cell) > 1 and cell in STATUS_WORDS for cell in filled)
        or ("f" in filled and filled <= set("fsrcli"))
    )
