"""The library's one error and one warning, and the checks that raise them."""

import difflib
import math
import numbers
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

#: The package, and the decorators that stand between its own frames.
_INSIDE = ("bayeslife", "numpy", "functools")


class BayeslifeError(ValueError):
    """Input that cannot be used. The message gives the cause and what to do."""


class BayeslifeWarning(UserWarning):
    """A result that needs care. The same text stays on the result, in ``.warnings``."""


def warn(*messages: str) -> None:
    """Issue cautions, attributed to the first caller outside the package."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and str(frame.f_globals.get("__name__")).partition(".")[0] in _INSIDE:
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(message, BayeslifeWarning, stacklevel=level)


@contextmanager
def collected_cautions() -> Iterator[list[str]]:
    """Hold back the block's cautions; once it ends, the list has each of them once."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BayeslifeWarning)
        yield messages
    for item in caught:
        if not issubclass(item.category, BayeslifeWarning):
            warnings.warn_explicit(item.message, item.category, item.filename, item.lineno)
        elif str(item.message) not in messages:
            messages.append(str(item.message))


def unknown(what: str, word: object, known: Iterable[object]) -> BayeslifeError:
    """The error for a word outside a vocabulary, with the nearest match."""
    names = {str(name).lower(): str(name) for name in known}
    close = difflib.get_close_matches(str(word).lower(), names, n=1)
    hint = f" Did you mean {names[close[0]]!r}?" if close else ""
    listed = ", ".join(list(names.values())[:40])
    choices = f" Choose from: {listed}." if names and not (close and len(names) > 12) else ""
    return BayeslifeError(f"Unknown {what} {word!r}.{hint}{choices}")


def require_choice(what: str, word: object, known: Iterable[str]) -> None:
    if word not in (choices := list(known)):
        raise unknown(what, word, choices)


def require_number(name: str, value: Any, above: float = -math.inf) -> float:
    if not (isinstance(value, numbers.Real) and above < float(value) < math.inf):
        bound = f" above {above:g}" if above > -math.inf else ""
        raise BayeslifeError(f"{name} must be a finite number{bound}, not {value!r}.")
    return float(value)


def require_probability(name: str, value: Any) -> float:
    if not (isinstance(value, numbers.Real) and 0 < float(value) < 1):
        raise BayeslifeError(f"{name} must lie between 0 and 1, such as 0.95, not {value!r}.")
    return float(value)


def require_whole(name: str, value: Any, least: int = 1) -> int:
    if not (
        isinstance(value, numbers.Real) and float(value).is_integer() and float(value) >= least
    ):
        raise BayeslifeError(f"{name} must be a whole number, at least {least}, not {value!r}.")
    return int(value)  # type: ignore[call-overload]
