"""A report as one HTML file. All text is escaped; figures are images, which cannot run code."""

import base64
import datetime
import io
import platform
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayeslife._cautions import gathered, ignoring
from bayeslife._data import rows
from bayeslife._data.lifedata import LifeData, tally
from bayeslife._faces import inner
from bayeslife._output import figure, listed, printable
from bayeslife._presentation.plots import data as data_plots
from bayeslife._presentation.plots import drawing
from bayeslife._presentation.plots import results as result_plots
from bayeslife._presentation.report import answer
from bayeslife._presentation.report.content import Content
from bayeslife._version import __version__

_RANKED, _ROWS = 8, 6
_STYLE: Any = {
    "svg.hashsalt": "bayeslife",
    "svg.fonttype": "none",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
}
_HEADINGS = {
    "mle": "MLE",
    "squared": "Squared error",
    "linex": "LINEX",
    "linex_c": "LINEX c",
    "mcse": "MC error",
    "elpd_loo": "LOO",
    "elpd_diff": "Behind",
    "se_diff": "Its error",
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
        # Text is left to the browser, which has letters that Matplotlib's font may lack.
        ignoring("Glyph .* missing"),
        matplotlib.style.context("default"),
        matplotlib.rc_context(_STYLE),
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
    numeric = [kind.kind in "iuf" for kind in flat.dtypes]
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


def _comparison(report: Content) -> dict[str, Any]:
    if report.comparison is None:
        return {}
    table = report.comparison.table
    leading = (np.arange(len(table)) < _RANKED) | (table["weight"] >= 0.05)
    notes = (table["error"] + " " + table["cautions"]).str.strip()
    weights = sorted(report.comparison.weights.items(), key=lambda item: -item[1])
    heaviest = [f"{name} ({weight:.0%})" for name, weight in weights[:3] if weight >= 0.005]
    return {
        "leading": _ranking(table[leading]),
        "rest": _ranking(table[~leading]),
        "rest_weight": f"{table['weight'][~leading].sum():.0%}",
        "notes": notes[notes != ""].to_dict(),
        "heaviest": listed(heaviest),
        "carriers": len(weights),
        "count": len(report.comparison.fits),
        "dependent": table["unit_dependent"].any(),
    }


def _first_rows(data: LifeData) -> dict[str, Any]:
    """The top of the data in words, to hold against the file."""
    rows = data.to_frame().head(_ROWS)

    def outcome(lower: float, upper: float) -> str:
        start, end = answer.plain(lower, 10), answer.plain(upper, 10)
        if upper == np.inf:
            return f"still running at {start}"
        if lower == upper:
            return f"failed at {end}"
        return f"failed between {start} and {end}" if lower else f"failed by {end}"

    own = {"Units": rows["count"], "Outcome": list(map(outcome, rows["lower"], rows["upper"]))}
    own |= {"Watched from": rows["entry"]} if data.entry.any() else {}
    table = pd.concat([pd.DataFrame(own), data.covariates.iloc[:_ROWS, :5]], axis=1)
    return _cells(table, lambda value: figure(value, 7)) | {"head": list(map(str, table))}


def _priors(report: Content) -> dict[str, Any]:
    """A line for each family. All but the first few are folded away."""
    table = report.tables["priors"]
    sign = np.where(table["prior"].str.startswith("fixed"), " ", " ~ ")
    lines = (table["parameter"] + sign + table["prior"]).groupby(table["family"], sort=False)
    families = [(name, list(group)) for name, group in lines]
    return {"leading": families[:3], "rest": families[3:]}


@gathered()  # those that matter are already on the report
def _figures(report: Content) -> dict[str, str]:
    belief, unit, prob = report.comparison or report.posterior, report.data.unit, report.prob
    here = drawing.data_of(belief)
    ages = drawing.ages_up_to(max(1.25 * rows.latest_age(here), 1.05 * max(report.times)))
    figures = {
        "reliability": _image(result_plots.reliability, belief, ages, prob=prob, unit=unit),
        "hazard": _image(result_plots.hazard, belief, ages, prob=prob, unit=unit),
    }
    if len(data_plots.plotting_positions(here, belief)[0]):
        figures["probability"] = _image(data_plots.probability, belief, prob=prob, unit=unit)
    if report.comparison is not None:
        size = 5.2, min(3.4, 1.2 + 0.4 * len(report.comparison.fits))
        figures["comparison"] = _image(result_plots.comparison, belief, _RANKED, size=size)
    if (
        report.sensitivity is not None
        and (count := len(report.sensitivity.alternatives.loc["B10"])) > 1
    ):
        figures["sensitivity"] = _image(
            result_plots.sensitivity, report.sensitivity, "B10", size=(5.2, 0.9 + 0.27 * count)
        )
    return figures


def render(report: Content) -> str:
    data, post, head = report.data, report.posterior, report.tables["answer"]
    middle = len(report.times) // 2
    chance = [answer.percent(value) for value in head.iloc[middle]]
    unit = f" {data.unit}" if data.unit else ""
    cards = [(f"Reliability at {answer.plain(report.times[middle])}{unit}", "", *chance)]
    cards += [
        (name, unit, *answer.ages(head.loc[key]))
        for key, name in (("B10", "B10 life"), ("median", "Median life"))
    ]
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_shown,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.from_string(
        (Path(__file__).parent / "page.html").read_text(encoding="utf-8")
    ).render(
        report=report,
        title=report.title or data.name or "Lifetime data",
        tally=tally(data),
        level=f"{100 * report.prob:g}%",
        loss=report.loss.label,
        cards=cards,
        rows=_first_rows(data),
        row_count=len(data),
        family=post.family,
        formula="; ".join(inner(post).leader.model.effects.formulas),
        condition=", ".join(
            f"{key} = {'a new one' if value is None else figure(value, 7)}"
            for key, value in inner(post).condition.items()
        ),
        comparison=_comparison(report),
        figures=_figures(report),
        estimates=_cells(report.tables["estimates"]),
        priors=_priors(report),
        swayed=report.sensitivity
        and _cells(
            report.sensitivity.table[["prior", "likelihood", "diagnosis"]],
            lambda value: "-" if np.isnan(value) else f"{value:.3f}",
        ),
        method=post.method,
        diagnostics={key: figure(value, 3) for key, value in post.diagnostics.items()},
        versions={"bayeslife": __version__, "Python": platform.python_version()}
        | {name: version(name) for name in ("PyMC", "PyTensor", "ArviZ", "NumPy", "SciPy")},
        command=report.command,
        today=datetime.date.today().isoformat(),
    )


def _shown(value: Any) -> Any:
    """Escaping leaves control and direction characters alone, so spell those out first."""
    return printable(value) if type(value) is str and not value.isprintable() else value
