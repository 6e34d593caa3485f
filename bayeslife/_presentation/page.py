"""A report as one HTML file. All text is escaped, and figures are images, which cannot run code."""

import base64
import datetime
import io
import platform
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2
import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayeslife._errors import collected_cautions
from bayeslife._output import figure, printable
from bayeslife._presentation import answer, data_plots, drawing, result_plots
from bayeslife._version import __version__

if TYPE_CHECKING:
    from bayeslife._presentation.report import Report

_RANKED = 10
_HEADINGS = {
    "mle": "MLE",
    "squared": "Squared error",
    "linex": "LINEX",
    "linex_c": "LINEX c",
    "mcse": "MC error",
    "elpd_loo": "LOO",
    "elpd_diff": "Behind",
    "se_diff": "\u00b1",
    "log_evidence": "Log evidence",
    "aic": "AIC",
}


def _image(
    draw: Callable[..., Any],
    *arguments: Any,
    size: tuple[float, float] = (5.2, 3.4),
    unit: str = "",
    **options: Any,
) -> str:
    with (
        matplotlib.style.context("default"),
        matplotlib.rc_context({"svg.hashsalt": "bayeslife"}),
        collected_cautions(),
    ):
        picture = Figure(size, layout="constrained")
        ax = draw(*arguments, ax=picture.subplots(), **options)
        if unit and ax.get_xlabel().startswith("Time"):
            ax.set_xlabel(drawing.label(f"Time ({unit})"))
        picture.savefig(
            svg := io.BytesIO(),
            format="svg",
            metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")),
        )
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def _cells(table: pd.DataFrame, number: Callable[[Any], str] = figure) -> dict[str, Any]:
    flat = table.reset_index(drop=table.index.names == [None])
    numeric = [flat[column].dtype.kind in "iuf" for column in flat]
    head = [
        _HEADINGS.get(column, str(column)[:1].upper() + str(column)[1:].replace("_", " "))
        for column in flat
    ]
    rows = [
        [
            number(cell) if is_number else printable(cell)
            for cell, is_number in zip(row, numeric, strict=True)
        ]
        for row in flat.itertuples(index=False)
    ]
    return {"head": head, "numeric": numeric, "rows": rows}


def _ranking(table: pd.DataFrame) -> dict[str, Any]:
    shown = table[["weight", "elpd_loo", "elpd_diff", "se_diff", "log_evidence", "aic"]]
    marked = shown.set_axis(
        table.index + np.where(table["unit_dependent"], " \u2020", "")
    ).rename_axis("family")
    return _cells(marked, lambda value: "-" if np.isnan(value) else f"{value:.2f}")


def _comparison(report: "Report") -> dict[str, Any]:
    if report.comparison is None:
        return {}
    table = report.comparison.table
    leading = (np.arange(len(table)) < _RANKED) | (table["weight"] > 0)
    notes = (table["error"] + " " + table["cautions"]).str.strip()
    return {
        "leading": _ranking(table[leading]),
        "rest": _ranking(table[~leading]),
        "notes": notes[notes != ""].to_dict(),
        "weights": report.comparison.weights,
        "count": len(report.comparison.fits),
        "dependent": table["unit_dependent"].any(),
    }


def _figures(report: "Report") -> dict[str, str]:
    belief, unit, prob = report.comparison or report.posterior, report.data.unit, report._prob
    here = drawing.data_of(belief)
    ages = drawing.ages_up_to(max(1.25 * here._latest, 1.05 * max(report._times)))
    figures = {
        "reliability": _image(result_plots.reliability, belief, ages, prob=prob, unit=unit),
        "hazard": _image(result_plots.hazard, belief, ages, prob=prob, unit=unit),
    }
    if len(data_plots.plotting_positions(here, belief)[0]):
        figures["probability"] = _image(data_plots.probability, belief, prob=prob, unit=unit)
    if report.comparison is not None:
        figures["comparison"] = _image(result_plots.comparison, report.comparison, _RANKED)
    if (
        report._sensitivity is not None
        and (rows := len(report._sensitivity.alternatives.loc["B10"])) > 1
    ):
        figures["sensitivity"] = _image(
            result_plots.sensitivity, report._sensitivity, "B10", size=(5.2, 0.9 + 0.27 * rows)
        )
    return figures


def render(report: "Report") -> str:
    data, post, head = report.data, report.posterior, report.tables["answer"]
    middle = len(report._times) // 2
    chance = [answer.percent(value) for value in head.iloc[middle]]
    unit = f" {data.unit}" if data.unit else ""
    cards = [(f"Reliability at {figure(report._times[middle], 7)}{unit}", "", *chance)]
    cards += [
        (name, unit, *answer.ages(head.loc[key]))
        for key, name in (("B10", "B10 life"), ("median", "Median life"))
    ]
    rows = data.to_frame().head(6)
    rows = rows.drop(columns=["entry"] * (not data.entry.any())).iloc[:, :8]
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_shown,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.from_string(
        (Path(__file__).parent / "report.html").read_text(encoding="utf-8")
    ).render(
        report=report,
        title=report._title or data.name or "Lifetime data",
        tally=data._tally(),
        level=f"{100 * report._prob:g}%",
        loss=report._loss.label,
        cards=cards,
        rows=_cells(rows, lambda value: figure(value, 7)),
        row_count=len(data),
        family=post.family,
        formula=post._model.design.formula if post._model.design else "",
        condition=", ".join(
            f"{key} = {'a new one' if value is None else figure(value, 7)}"
            for key, value in post._condition.items()
        ),
        comparison=_comparison(report),
        figures=_figures(report),
        tables={name: _cells(report.tables[name]) for name in ("estimates", "priors")},
        swayed=report._sensitivity
        and _cells(
            report._sensitivity.table[["prior", "likelihood", "diagnosis"]],
            lambda value: f"{value:.3f}",
        ),
        method=post.method,
        diagnostics={key: figure(value, 3) for key, value in post.diagnostics.items()},
        versions={"bayeslife": __version__, "Python": platform.python_version()}
        | {name: version(name) for name in ("PyMC", "PyTensor", "ArviZ", "NumPy", "SciPy")},
        command=report._command,
        today=datetime.date.today().isoformat(),
    )


def _shown(value: Any) -> Any:
    """Escaping leaves control and direction characters alone, so spell those out first."""
    return printable(value) if type(value) is str and not value.isprintable() else value
