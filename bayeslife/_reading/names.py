"""What people call their columns."""

import re
import unicodedata

UNITS = {
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), "hours"),
    **dict.fromkeys(("day", "days"), "days"),
    **dict.fromkeys(("week", "weeks"), "weeks"),
    **dict.fromkeys(("month", "months"), "months"),
    **dict.fromkeys(("year", "years"), "years"),
    **dict.fromkeys(("mins", "minutes"), "minutes"),
    **dict.fromkeys(("sec", "seconds"), "seconds"),
    **dict.fromkeys(("cycle", "cycles"), "cycles"),
    **{unit: unit for unit in ("km", "miles", "revolutions")},
}
#: These say when or which, more often than how long.
_NOT_DURATIONS = {"year", "month", "week", "day", "hour", "cycle"}
_TIME = {"time", "times", "duration", "life", "lives", "lifetime", "lifetimes", "age", "ttf"}
_TIME |= {"mileage", "runtime", "futime", *UNITS} - _NOT_DURATIONS
_FILLER = {"of", "at", "in", "is", "to", "the", "flag", "indicator", "code", "bound", "limit"}
_FILLER |= {"interval", "unit", "units", "items", "date"}
_ROLES = {
    "time": "survival, surv, stime, follow up, followup, exit",
    "entry": "entry, entered, truncation, left truncation, left truncated",
    "lower": "lower, left, last inspected, last inspection",
    "upper": "upper, right",
    "start": "start, started, begin, install, installed, installation, commissioned, service",
    "end": "end, ended, stop, finish, removed, removal",
    "censored": "censored, right censored, suspended, suspension, survived, survivor, running",
    "censoring": "censor, cens, censoring, censor status, censoring status, censoring type",
    "event": "event, status, state, failed, failure, failures, fail, dead, death, died, observed, "
    "delta, outcome, result, event status, failure status, survival status, vital status, "
    "event observed, f s, state f or s, "
    # Left aside, these would turn survivors into failures; known, their codes get asked about.
    "zustand, ausfall, ausgefallen, estado, fallo, falha, etat, état, statut, défaillance, stato",
    "count": "count, counts, quantity, qty, n, number, num, no, freq, frequency, number state",
}
_BY_PHRASE = {phrase: role for role, text in _ROLES.items() for phrase in text.split(", ")}
_IDENTIFIERS = {"id", "serial", "sn", "index", "row", "nr", "no", "specimen", "subject", "patient"}


def words_in(text: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", text))
    return re.findall(r"[^\W_]+", spaced.casefold())


def role_of(name: str) -> str | None:
    """The part that a column of this name plays, if the name says."""
    words = words_in(re.sub(r"\(.*?\)|\[.*?\]", " ", name)) or words_in(name)
    timed = any(word in _TIME for word in words) or words == ["t"]
    role = _BY_PHRASE.get(" ".join(w for w in words if w not in _FILLER and w not in _TIME))
    if role in ("entry", "lower", "upper", "start", "end"):
        return role
    if "date" in words:
        return "end" if role == "event" else None
    if words in (["units"], ["items"]):
        return "count"
    if len(words) == 2 and words[0] in _NOT_DURATIONS and words[1] == "count":
        return "time"
    if role == "count" and re.match(r"unit (no|num|number)$|.*hz$", " ".join(words_in(name))):
        return None
    return "time" if timed else role


def unit_in(name: str) -> str:
    """The unit of time that a name mentions, with its multiplier: "million cycles"."""
    words = words_in(re.sub(r"\(min\)", " minutes", name).replace(" (s)", " seconds"))
    unit = next((UNITS[word] for word in words if word in UNITS), "")
    factor = re.search(r"\b(thousand|million|billion|10{2,}\b|10\^\d+|1e\d+)", name.casefold())
    return f"{factor[0]} {unit}" if factor and unit else unit


def is_unit(text: str) -> bool:
    words = words_in(text)
    return len(words) == 1 and words[0] in UNITS


def is_identifier(name: str) -> bool:
    return bool(_IDENTIFIERS.intersection(words_in(name)))
