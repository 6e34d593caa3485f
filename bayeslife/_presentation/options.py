"""Options that several commands share, and the parsing of their text. Nothing is evaluated."""

import functools
import inspect
import re
from collections.abc import Callable, Sequence
from typing import Annotated, Any

from typer import Argument, Option

from bayeslife._errors import BayeslifeError, require_number

File = Annotated[
    str, Argument(metavar="FILE", help="CSV, TSV, text, Excel or Parquet; - for standard input.")
]
Families = Annotated[
    list[str] | None,
    Option(
        "--family",
        "--families",
        metavar="NAME",
        help="Repeat, or separate by commas. Default: all.",
    ),
]
Times = Annotated[
    list[str] | None, Option("--at", metavar="TIME", help="An age for R(t) and h(t). Repeatable.")
]
Quantities = Annotated[
    list[str] | None,
    Option("--quantity", metavar="NAME", help="Such as B10, mean or 'MRL(5)'. Repeatable."),
]
Priors = Annotated[
    list[str] | None,
    Option(
        "--prior",
        metavar="NAME=PRIOR",
        help="Such as 'shape=gamma(2, 1)' or 'weibull.shape=2'. Repeatable.",
    ),
]
LinexConstant = Annotated[
    float | None,
    Option(
        "--linex", metavar="C", help="The LINEX constant; above 0 it penalises overestimates more."
    ),
]
Prob = Annotated[float, Option(help="The probability of each interval.")]
Formula = Annotated[
    str | None,
    Option(metavar="TERMS", help="Covariates of log lifetime, such as 'arrhenius(temp)'."),
]
Use = Annotated[
    list[str] | None,
    Option(metavar="NAME=VALUE", help="The use condition, such as temp=130. Repeatable."),
]
Horizon = Annotated[float | None, Option(help="Forecast the failures within this further time.")]
Fleet = Annotated[
    list[str] | None,
    Option(
        metavar="COUNT@AGE", help="Units to forecast for, such as 500@0. Default: the survivors."
    ),
]
Seed = Annotated[int, Option(help="The seed of all random draws.")]
Json = Annotated[bool, Option("--json", help="Print JSON in place of the table.")]
Csv = Annotated[str | None, Option("--csv", metavar="FILE", help="Also write the table as CSV.")]


def _reading(kind: Any, text: str, *flags: str) -> Any:
    metavar = None if kind is bool else "COLUMN" if " column" in text else "TEXT"
    return Annotated[kind | None, Option(*flags, metavar=metavar, help=text)]


_READER = {
    "time": _reading(str, "The column of times, by name or number."),
    "event": _reading(str, "The column that marks failures."),
    "censored": _reading(str, "The column that marks survivors."),
    "failure": _reading(list[str], "The status code of a failure. Repeatable."),
    "count": _reading(str, "The column of unit counts."),
    "entry": _reading(str, "The column of ages at entry."),
    "cutoff": _reading(str, "The column of ages by which units had to fail to be in the data."),
    "id": _reading(str, "The column that says which rows are one unit's."),
    "lower": _reading(str, "The column where an interval starts."),
    "upper": _reading(str, "The column where an interval ends."),
    "start": _reading(str, "The column of start dates."),
    "end": _reading(str, "The column of end dates."),
    "as_of": _reading(str, "The date up to which units with no end date have run."),
    "dayfirst": _reading(bool, "The order in dates such as 03/04/2024.", "--dayfirst/--monthfirst"),
    "covariates": _reading(list[str], "A column that is none of these. Repeatable.", "--covariate"),
    "sheet": _reading(str, "The sheet of a workbook, by name or number."),
    "decimal": _reading(str, "The decimal mark: . or ,"),
    "delimiter": _reading(str, "One character, or 'tab'."),
    "encoding": _reading(str, "Such as utf-8 or cp1251."),
    "as_list": _reading(bool, "Take every number in the file as a time.", "--list"),
}


def reads_a_file(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the options of `read` to a command, which gets them as its argument `reading`."""

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        given = {name: arguments.pop(name) for name in _READER}
        command(
            **arguments,
            reading={name: value for name, value in given.items() if value not in (None, [])},
        )

    own = [p for p in inspect.signature(command).parameters.values() if p.name != "reading"]
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in _READER.items()
    ]
    wrapper.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
    wrapper.__annotations__ = {p.name: p.annotation for p in (*own, *added)}
    return wrapper


def words(given: Sequence[str] | None) -> list[str]:
    """The items of an option that may be repeated, or hold several with commas between."""
    return [word.strip() for text in given or () for word in text.split(",") if word.strip()]


def number(option: str, text: str) -> float:
    try:
        return float(text)
    except ValueError as error:
        raise BayeslifeError(
            f"{option} takes a plain number such as 1500.5, not {text!r}."
            + " Repeat the option for several." * (option.startswith("-") and "," in text)
        ) from error


def times(given: Sequence[str] | None) -> list[float]:
    return [number("--at", text) for text in given or ()]


def pairs(option: str, given: Sequence[str] | None, example: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in given or ():
        name, sign, value = (part.strip() for part in text.partition("="))
        if not (name and sign and value) or name in found:
            raise BayeslifeError(f"{option} takes each name once, as in {example}, not {text!r}.")
        found[name] = value
    return found


def priors(given: Sequence[str] | None) -> dict[str, str]:
    return pairs("--prior", given, "'shape=gamma(2, 1)'")


def priors_by_family(
    given: Sequence[str] | None, families: Sequence[str]
) -> dict[str, dict[str, str]]:
    found: dict[str, dict[str, str]] = {}
    for key, prior in priors(given).items():
        family, dot, name = key.partition(".")
        if not (dot and family.isidentifier() and name[:1].isalpha()):  # as in B0.1 or R(2.5)
            if len(families) != 1:
                raise BayeslifeError(
                    "With several families, say whose each prior is, as in "
                    f"--prior 'weibull.{key}={prior}'."
                )
            family, name = families[0], key
        found.setdefault(family, {})[name] = prior
    return found


def condition(given: Sequence[str] | None, formula: str | None) -> dict[str, Any]:
    if given and not formula:
        raise BayeslifeError("--use needs a --formula that says how life depends on the condition.")

    def value(text: str) -> Any:
        try:
            return text if re.fullmatch(r"0\d+", text) else float(text)  # "007" is a label
        except ValueError:
            return text

    return {name: value(text) for name, text in pairs("--use", given, "temp=130").items()}


def fleet(given: Sequence[str] | None, horizon: float | None) -> dict[str, list[float]]:
    """The arguments `ages` and `counts` of a forecast."""
    if horizon is not None:
        require_number("--horizon", horizon, above=0)
    if not given:
        return {}
    if horizon is None:
        raise BayeslifeError("--fleet needs a --horizon to forecast over.")
    parts = [text.partition("@") for text in given]
    return {
        "counts": [number("--fleet", count) for count, _, _ in parts],
        "ages": [number("--fleet", age or "0") for _, _, age in parts],
    }
