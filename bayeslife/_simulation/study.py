"""The result of a simulation study: its measures, each with a Monte Carlo error, and exports."""

import itertools
import os
import re
from typing import Any

import numpy as np
import pandas as pd

from bayeslife._cautions import caution
from bayeslife._faces import Face
from bayeslife._output import Result, figure, printable, to_csv, write_text
from bayeslife._posterior.losses import Loss, SquaredError
from bayeslife._simulation.replicate import StudyDesign
from bayeslife._types import Array

MEASURES = ("average", "bias", "mse", "linex_risk", "coverage", "width")
_KEYS = ["n", "estimator", "quantity"]
_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
Path = str | os.PathLike[str] | None


class Study(Result, Face[StudyDesign]):
    """The result of `simulate`.

    Attributes:
        table: A row for each sample size, estimator and quantity. Each measure has its Monte
            Carlo error in a column ending ``_mcse``. `failed` counts the replications without a
            finite estimate, which the measures leave out; `boundary` counts those that ended on
            one, and `no_interval` those that coverage and width leave out.
        seed: The seed that repeats the study.
        linex: The constant of the LINEX risk.

    Examples:
        >>> study = bl.simulate(bl.exponential(0.2), 10, 20, "mle", seed=1)
        >>> study.to_csv().split(",")[:3]
        ['n', 'estimator', 'quantity']
        >>> markdown, latex = study.to_markdown("study.md"), study.to_latex()
    """

    def __init__(
        self, design: StudyDesign, truth: pd.Series, results: dict[int, Array], linex: float
    ) -> None:
        self.seed, self.linex, self._inner = design.seed, linex, design
        bayes = [
            "bayes" + (f" {label}" if label else "") + _suffix(loss, len(design.losses))
            for label, loss in itertools.product(design.priors, design.losses)
        ]
        rows = [
            {
                "n": n,
                "estimator": name,
                "quantity": quantity,
                "true": true,
                **_measures(found[i, j], true, linex),
            }
            for n, found in results.items()
            for i, name in enumerate([*design.methods, *bayes])
            for j, (quantity, true) in enumerate(truth.items())
        ]
        self.table = pd.DataFrame(rows)
        for column, what in (
            ("failed", "gave no finite estimate and are left out of the measures"),
            ("boundary", "ended on a boundary"),
        ):
            if (worst := self.table.loc[self.table[column].idxmax()])[column]:
                caution(
                    "boundary" if column == "boundary" else "no_estimate",
                    f"Some replications {what}: up to {worst[column]} of {worst['replications']} "
                    f"({worst['estimator']}, {worst['quantity']}, n = {worst['n']}). See the "
                    f"column '{column}'.",
                )

    def to_csv(self, path: Path = None) -> str:
        """The whole table, at full precision.

        Args:
            path: A file to write it to as well.

        Returns:
            CSV text.
        """
        return _written(to_csv(self.table), path)

    def to_markdown(self, path: Path = None) -> str:
        """The measures, with their Monte Carlo errors in brackets.

        Args:
            path: A file to write it to as well.

        Returns:
            A Markdown table.
        """
        header, *body = self._cells(lambda text: re.sub(r"([|\\<>*`\[\]])", r"\\\1", text))
        lines = [header, ["---"] * len(header), *body]
        return _written("".join(f"| {' | '.join(line)} |\n" for line in lines), path)

    def to_latex(self, path: Path = None) -> str:
        """As `to_markdown`, for LaTeX.

        Args:
            path: A file to write it to as well.

        Returns:
            A plain ``tabular``.
        """
        cells = self._cells(
            lambda text: re.sub(r"[\\~^&%$#_{}]", lambda m: _LATEX.get(m[0], "\\" + m[0]), text)
        )
        header, *body = (" & ".join(line) + r" \\" for line in cells)
        opening = rf"\begin{{tabular}}{{rll{'r' * (len(cells[0]) - 3)}}}"
        return _written(
            "\n".join(
                [opening, r"\hline", header, r"\hline", *body, r"\hline", "\\end{tabular}\n"]
            ),
            path,
        )

    def _compact(self) -> pd.DataFrame:
        table = self.table[[*_KEYS, "true"]].copy()
        for name in MEASURES:
            pairs = zip(self.table[name], self.table[f"{name}_mcse"], strict=True)
            table[name] = [
                figure(v) + (f" ({figure(e, 2)})" if np.isfinite(e) else "") for v, e in pairs
            ]
        return table.join(self.table[["failed", "boundary"]])

    def _cells(self, escape: Any) -> list[list[str]]:
        table = self._compact()
        return [
            [escape(printable(figure(cell))) for cell in row]
            for row in [table.columns, *table.to_numpy()]
        ]

    def _show(self) -> tuple[list[str], pd.DataFrame]:
        design = self._inner
        count = self.table["replications"].iloc[0]
        heading = f"{count:,} replications from {design.life}, {design.scheme or 'complete'}"
        detail = (
            f"Monte Carlo errors in brackets; {100 * design.prob:g}% intervals; "
            f"LINEX constant {self.linex:g}; seed {self.seed}"
        )
        return [heading, detail], self._compact().set_index(_KEYS)


def _suffix(loss: Loss, count: int) -> str:
    return "" if count == 1 and isinstance(loss, SquaredError) else f" {loss.key}"


def _written(text: str, path: Path) -> str:
    if path is not None:
        write_text(path, text)
    return text


@np.errstate(all="ignore")
def _measures(found: Array, true: float, linex: float) -> dict[str, Any]:
    estimate, lower, upper, boundary = found.T
    finite, bounded = np.isfinite(estimate), lower <= upper
    error = estimate[finite] - true
    covered = (lower <= true) & (true <= upper)
    series = (
        estimate[finite],
        error,
        error**2,
        np.expm1(linex * error) - linex * error,
        covered[bounded],
        (upper - lower)[bounded],
    )
    row: dict[str, Any] = {}
    for name, values in zip(MEASURES, series, strict=True):
        row[name] = values.mean() if len(values) else np.nan
        row[f"{name}_mcse"] = (
            values.std(ddof=1) / np.sqrt(len(values)) if len(values) > 1 else np.nan
        )
    counts = {"failed": ~finite, "boundary": boundary == 1, "no_interval": ~bounded}
    return (
        row
        | {"replications": len(estimate)}
        | {name: int(mask.sum()) for name, mask in counts.items()}
    )
