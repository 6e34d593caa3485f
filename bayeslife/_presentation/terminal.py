"""What the commands share: reading the file, guarding the outputs, and printing."""

import errno
import os
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import bayeslife as bl
from bayeslife._cautions import Caution
from bayeslife._errors import BayeslifeError


def say(*lines: str, aside: bool = False) -> None:
    """Print as plain text. What goes `aside` keeps standard output free for JSON."""
    from bayeslife._output import printable

    print(*map(printable, lines), sep="\n", file=sys.stderr if aside else sys.stdout, flush=True)


def flush() -> None:
    """Finish writing while an error can still be reported."""
    if sys.stdout is not None:
        sys.stdout.flush()


def if_output_is_full(error: Exception) -> Exception:
    """The error to report: a plain one, if standard output has no room."""
    full = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    if not (isinstance(error, OSError) and error.errno in full and error.filename is None):
        return error
    # Python would try the unwritten text again as it exits, and print a second error.
    with suppress(OSError), open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), sys.stdout.fileno())
    return BayeslifeError(f"Cannot write the output: {error.strerror}.")


def show(lines: Sequence[str], table: Any) -> None:
    from bayeslife._output import as_text

    say(*lines)
    print(as_text(table).to_string(index_names=False), end="\n\n")


def show_result(result: Any) -> None:
    from bayeslife._output import heading_and_table

    show(*heading_and_table(result))


def check_outputs(outputs: Iterable[str | Path | None], source: str | None = None) -> None:
    """Refuse before the work what could not be written after it, or would destroy the data."""
    from bayeslife._output import require_writable

    seen = set()
    for output in (path for path in outputs if path is not None):
        target = require_writable(output)
        if target in seen:
            raise BayeslifeError(f"Two outputs are both named {output}. Give each its own name.")
        seen.add(target)
        if source is not None and _is_source(target, source):
            raise BayeslifeError(
                f"{output} is the data file, and would be overwritten. Choose another name."
            )


def _is_source(target: Path, source: str) -> bool:
    try:
        read = os.stat(sys.stdin.fileno() if source == "-" else os.path.expanduser(source))
        return os.path.samestat(read, target.stat())
    except (OSError, ValueError):
        return False


def read(
    file: str, reading: dict[str, Any], formula: str | None, aside: bool, groups: str | None = None
) -> Any:
    """Read the data, and say how they were read."""
    kept = [*reading.pop("covariates", ()), *([groups] if groups else [])]
    if formula is not None:
        from bayeslife._model.design import columns_in

        kept += columns_in(formula)
    from bayeslife._data.lifedata import tally

    data = bl.read(file, covariates=kept, **reading)
    cautions = [f"Caution: {text}" for text in data.warnings]
    say(f"{data.name or 'Data'}: {tally(data)}", *data.notes, *cautions, "", aside=aside)
    return data


def about(data: Any) -> dict[str, Any]:
    return {
        "name": data.name,
        "units": data.n_units,
        "failures": data.n_failures,
        "survivors": data.n_survivors,
        "notes": data.notes,
        "warnings": data.warnings,
    }


def finish(record: dict[str, Any], coming: Any, cautions: Sequence[Caution], as_json: bool) -> None:
    """Print the record as JSON; or end the text with the forecast and the cautions."""
    from bayeslife._decisions.forecast import forecast_record, forecast_sentence
    from bayeslife._output import to_json

    if as_json:
        forecast = {} if coming is None else {"forecast": forecast_record(coming)}
        print(to_json(record | forecast | {"warnings": list(map(str, cautions))}))
        return
    if coming is not None:
        say(forecast_sentence(coming), "")
    for text in cautions:
        say(f"Caution: {text}")


def write_csv(path: str | None, table: Any) -> None:
    from bayeslife._output import to_csv, write_text

    if path is not None:
        write_text(path, to_csv(table))
