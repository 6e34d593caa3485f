"""Deciding which column plays which part."""

from collections.abc import Collection, Mapping
from typing import Any

from bayeslife._data import cells
from bayeslife._data.cells import Column
from bayeslife._data.layout import Table
from bayeslife._data.names import role_of
from bayeslife._errors import BayeslifeError, unknown
from bayeslife._output import printable

STATUS = ("event", "censored", "censoring")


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
        role = role_of(found[0].name)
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
        take(["time"], timed)
    if not roles.keys() & {"time", "lower", "upper"} and ("start" in named or "end" in roles):
        take(["start"])
        take(["end"])
    take(["entry"])
    take(["count"], [c for c in free if role_of(c.name) == "count" and _holds_counts(c)])
    take(STATUS)
    if not roles.keys() & {"lower", "upper"}:
        take(STATUS, [c for c in free if cells.status_kind(c) == "words"])
        if not table.has_header and len(table.columns) == 2 and cells.status_kind(table.columns[1]):
            take(STATUS, [c for c in free if c is table.columns[1]])
    if not roles.keys() & {"time", "lower", "upper", "start", "end"}:
        numeric = [c for c in free if mostly(c, cells.is_number) and not cells.status_kind(c)]
        numeric = [c for c in numeric if not _is_row_number(c)] or numeric
        if len(free) > 1 and len(numeric) > 1 and not table.has_header:
            raise BayeslifeError(
                f"The file has {len(table.columns)} columns and no header. Add one, give the columns' numbers "
                "(time=1, event=2; --time, --event), or take every number as a time (as_list=True; --list)."
            )
        take(["time"], free if len(free) == 1 else numeric)
    if roles.keys() - {"entry", "count", *STATUS} not in (
        {"time"},
        {"lower", "upper"},
        {"start", "end"},
    ):
        raise BayeslifeError(
            f"No lifetimes were found among the columns {', '.join(c.label for c in table.columns[:20])}. "
            "Name them with time=, or lower= and upper=, or start= and end= (--time, and so on)."
        )
    if len(roles.keys() & set(STATUS)) > 1:
        raise BayeslifeError("Name one status column: event= or censored=, not both.")
    return roles


def mostly(column: Column, test: Any) -> bool:
    sample = [cell for cell in column.cells[:50] if cells.code(cell) not in cells.MISSING]
    return 2 * sum(map(test, sample)) > len(sample)


def _is_row_number(column: Column) -> bool:
    codes = [cells.code(cell) for cell in column.cells[:50]]
    return len(codes) > 2 and any(
        codes == [str(i + first) for i in range(len(codes))] for first in (0, 1)
    )


def _holds_counts(column: Column) -> bool:
    """Names such as "n" and "units" also head serial numbers and units of measure."""
    if cells.code(column.name) not in ("n", "num", "number", "units", "unit number", "items"):
        return True
    codes = column.codes()[1]
    if (
        len(codes) == len(column.cells) > 7
        and not _is_row_number(column)
        and mostly(column, cells.is_number)
    ):
        raise BayeslifeError(
            f"Column {column.label} may hold counts or serial numbers. "
            "Name it with count= (--count), or with covariates= (--covariate) to leave it aside."
        )
    return mostly(column, cells.is_number) and not _is_row_number(column)


def possible_status(
    roles: Mapping[str, Column], others: list[Column], kept: Collection[str]
) -> str:
    if roles.keys() & {*STATUS, "lower"}:
        return ""
    for column in others:
        if (
            column.name not in kept
            and cells.status_kind(column)
            and set(column.codes()[1]) != {"1"}
        ):
            return (
                f"Column {column.label} looks like a status, and without one every row counts as a failure. "
                "Name it with event= or censored= (--event, --censored), or with covariates= (--covariate) "
                "if it is something else."
            )
    return ""
