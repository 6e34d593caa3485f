"""The command line. The library is imported inside the commands, so that --help is quick."""

import os
import shlex
import sys
import warnings
from collections.abc import Iterable, Sequence
from typing import Annotated, Any

import typer
from typer import Argument, Option

import bayeslife as bl
from bayeslife._errors import BayeslifeError, BayeslifeWarning, collected_cautions
from bayeslife._presentation import options as opt

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: Annotated[bool, Option("--version", help="Show the version.")] = False,
) -> None:
    """Bayesian analysis of lifetimes."""
    if version or context.invoked_subcommand is None:
        print(f"bayeslife {bl.__version__}" if version else context.get_help())
        raise typer.Exit


def _say(*lines: str, file: Any = None) -> None:
    from bayeslife._output import printable

    print(*map(printable, lines), sep="\n", file=file)


def _show(table: Any) -> None:
    from bayeslife._output import as_text

    print(as_text(table).to_string(index_names=False), end="\n\n")


def _read(
    file: str,
    reading: dict[str, Any],
    formula: str | None,
    groups: str | None,
    outputs: Iterable[str | None],
    quiet: bool,
) -> Any:
    for output in outputs:
        if (
            output
            and os.path.exists(output)
            and os.path.exists(file)
            and os.path.samefile(output, file)
        ):
            raise BayeslifeError(
                f"{output} is the data file, and would be overwritten. Choose another name."
            )
    kept = [*reading.pop("covariates", ()), *([groups] if groups else [])]
    if formula is not None:
        from bayeslife._model.design import columns_in

        kept += columns_in(formula)
    data = bl.read(file, covariates=kept, **reading)
    _say(
        f"{data.name or 'Data'}: {data._tally()}",
        *data.notes,
        "",
        file=sys.stderr if quiet else None,
    )
    return data


def _finish(
    record: dict[str, Any], cautions: Sequence[str], as_json: bool, csv: str | None, table: Any
) -> None:
    from bayeslife._output import to_csv, to_json, write_text

    if csv:
        write_text(csv, to_csv(table))
    if as_json:
        print(to_json(record | {"warnings": list(cautions)}))
    elif cautions:
        _say(*(f"Caution: {text}" for text in cautions))


def _about(data: Any) -> dict[str, Any]:
    return {
        "name": data.name,
        "units": data.n_units,
        "failures": data.n_failures,
        "survivors": data.n_survivors,
        "notes": data.notes,
    }


def _forecast(
    belief: Any, horizon: float | None, fleet: dict[str, Any], prob: float, quiet: bool
) -> dict[str, Any]:
    if horizon is None:
        return {}
    result = bl.forecast(belief, horizon, **fleet, prob=prob, seed=belief.seed)
    if not quiet:
        _say(result._sentence(), "")
    return {"forecast": result._record}


@app.command()
@opt.reads_a_file
def report(
    file: opt.File,
    reading: Any,
    output: Annotated[
        str, Option("--output", "-o", metavar="FILE", help="The HTML file to write.")
    ] = "report.html",
    family: opt.Families = None,
    prior: opt.Priors = None,
    at: opt.Times = None,
    loss: Annotated[
        str, Option(help="For R(t): squared, absolute, 'linex(c)' or 'entropy(c)'.")
    ] = "squared",
    linex: opt.LinexConstant = None,
    prob: opt.Prob = 0.95,
    unit: Annotated[str | None, Option(help="The name of the unit of time.")] = None,
    title: Annotated[str, Option(help="The heading. Default: the file's name.")] = "",
    formula: opt.Formula = None,
    use: opt.Use = None,
    horizon: opt.Horizon = None,
    fleet: opt.Fleet = None,
    seed: opt.Seed = None,
    as_json: Annotated[
        bool, Option("--json", help="Print the answer and all tables as JSON.")
    ] = False,
    csv: Annotated[
        str | None, Option(metavar="FOLDER", help="Also write each table as CSV.")
    ] = None,
) -> None:
    """Write a reliability report as one HTML file."""
    families = opt.words(family)
    chosen = {
        "priors": opt.priors_by_family(prior, families),
        "times": opt.times(at) or None,
        "use": opt.condition(use),
        **opt.fleet(fleet, horizon),
    }
    data = _read(file, reading, formula, None, [output], as_json)
    with collected_cautions():
        made = bl.report(
            data,
            families or None,
            loss=loss,
            linex=linex,
            prob=prob,
            unit=unit,
            title=title,
            formula=formula,
            horizon=horizon,
            seed=seed,
            **chosen,
        )
    made._command = shlex.join(
        ["bayeslife", *sys.argv[1:], *(["--seed", str(made.seed)] if seed is None else [])]
    )
    made.save(output)
    if csv:
        made.to_csv(csv)
    print(made.to_json() if as_json else made)
    _say("", f"Wrote {output}", file=sys.stderr if as_json else None)


@app.command()
@opt.reads_a_file
def fit(
    file: opt.File,
    reading: Any,
    family: Annotated[str, Option(help="See `bayeslife families`.")] = "weibull",
    prior: opt.Priors = None,
    at: opt.Times = None,
    quantity: opt.Quantities = None,
    linex: opt.LinexConstant = None,
    loss: Annotated[
        list[str] | None, Option(help="A further loss, such as 'entropy(1)'. Repeatable.")
    ] = None,
    prob: opt.Prob = 0.95,
    hdi: Annotated[
        bool, Option("--hdi", help="Give the shortest intervals, not equal-tailed ones.")
    ] = False,
    method: Annotated[str, Option(help="auto, quadrature, nuts or metropolis.")] = "auto",
    draws: Annotated[int | None, Option(help="Draws in each of four chains.")] = None,
    formula: opt.Formula = None,
    groups: Annotated[
        str | None, Option(metavar="COLUMN", help="Pool over this column's groups.")
    ] = None,
    use: opt.Use = None,
    horizon: opt.Horizon = None,
    fleet: opt.Fleet = None,
    seed: opt.Seed = None,
    save: Annotated[
        str | None, Option(metavar="FILE", help="Save the posterior as netCDF.")
    ] = None,
    as_json: opt.Json = False,
    csv: opt.Csv = None,
) -> None:
    """Fit one family: the MLE, Bayes estimates and credible intervals."""
    priors, times, condition, units = (
        opt.priors(prior),
        opt.times(at),
        opt.condition(use),
        opt.fleet(fleet, horizon),
    )
    if formula and not condition and (times or horizon):
        raise BayeslifeError(
            "With a formula, R(t) and forecasts need a use condition, such as --use temp=130."
        )
    data = _read(file, reading, formula, groups, [save, csv], as_json)
    from bayeslife._inference.losses import as_loss
    from bayeslife._presentation import tables

    losses = [as_loss(text) for text in loss or ()]
    with collected_cautions() as cautions:
        post = bl.fit(
            data, family, priors, method, seed, formula=formula, groups=groups, draws=draws
        )
        if condition or (groups and not formula):
            post = post.at(({groups: None} if groups else {}) | condition)
        lives = ["B10", "median"] if post._condition or not formula else []
        names = list(
            dict.fromkeys([*post._names, *tables.curve_names(times), *(quantity or lives)])
        )
        table = tables.side_by_side(
            post, names, linex, losses, prob, "hdi" if hdi else "equal_tailed"
        )
        record = {
            "data": _about(data),
            "family": family,
            "method": post.method,
            "seed": post.seed,
            "prob": prob,
        }
        record |= {
            "priors": {name: str(given) for name, given in post.priors.items()},
            "estimates": table,
        }
        if not as_json:
            _say(
                *post._heading(post.method),
                "Priors (gamma as shape, rate):",
                *(f"  {line}" for line in post._prior_lines()),
                "",
            )
            shown = {
                "mle": "MLE",
                "squared": "squared error",
                "linex": "LINEX" if linex is None else f"LINEX({linex:g})",
                "linex_c": "LINEX c",
            }
            shown |= {end: f"{100 * prob:g}% {end}" for end in ("lower", "upper")}
            _show(table.drop(columns=["linex_c"] * (linex is not None)).rename(columns=shown))
        if groups and post._condition:
            record["groups"] = post.by_group(name := names[len(post._names)], prob)
            if not as_json:
                _say(f"{name} in each group:")
                _show(record["groups"])
        record |= _forecast(post, horizon, units, prob, as_json) | {"diagnostics": post.diagnostics}
        if save:
            post.save(save)
    _finish(record, cautions, as_json, csv, table)


@app.command()
@opt.reads_a_file
def compare(
    file: opt.File,
    reading: Any,
    family: opt.Families = None,
    method: Annotated[str, Option(help="bayes or mle.")] = "bayes",
    prior: opt.Priors = None,
    at: opt.Times = None,
    prob: opt.Prob = 0.95,
    formula: opt.Formula = None,
    use: opt.Use = None,
    horizon: opt.Horizon = None,
    fleet: opt.Fleet = None,
    seed: opt.Seed = None,
    as_json: opt.Json = False,
    csv: opt.Csv = None,
) -> None:
    """Rank families, and give the estimates of their weighted average."""
    families, times, condition, units = (
        opt.words(family),
        opt.times(at),
        opt.condition(use),
        opt.fleet(fleet, horizon),
    )
    priors = opt.priors_by_family(prior, families)
    data = _read(file, reading, formula, None, [csv], as_json)
    from bayeslife._presentation import tables

    with collected_cautions() as cautions:
        result = bl.compare(
            data, families or None, method, priors=priors, formula=formula, seed=seed
        )
        record = {
            "data": _about(data),
            "method": method,
            "seed": result.seed,
            "table": result.table,
        }
        if not as_json:
            heading, table = result._show()
            _say(*heading)
            _show(table)
        if condition or times or horizon or not formula:
            result = result.at(condition)
            record["average"] = result._table(
                [*tables.curve_names(times), "B10", "median"],
                lambda q: result._row(q, prob, loss="squared" if q.name[0] == "R" else "absolute"),
            )
            if not as_json:
                _say(f"The weighted average, with {100 * prob:g}% intervals:")
                _show(record["average"])
        record |= _forecast(result, horizon, units, prob, as_json)
    _finish(record, cautions, as_json, csv, result.table)


@app.command()
def simulate(
    family: Annotated[str, Argument(help="The true family.")],
    params: Annotated[list[str], Argument(metavar="NAME=VALUE...", help="Its true parameters.")],
    n: Annotated[
        list[str], Option("--n", "-n", help="Sample sizes: repeat, or separate by commas.")
    ],
    replications: Annotated[int, Option(help="Samples of each size.")] = 1000,
    estimator: Annotated[
        list[str] | None, Option(help="mle (default), mps, ls, wls, percentile, moments, bayes.")
    ] = None,
    quantity: opt.Quantities = None,
    at: opt.Times = None,
    censoring: Annotated[
        str | None,
        Option(help="'type1(time)', 'type2(failures)', 'progressive(2,0,3)' or 'random(share)'."),
    ] = None,
    prior: opt.Priors = None,
    loss: Annotated[
        list[str] | None,
        Option(help="For bayes: squared (default), absolute, 'linex(c)', 'entropy(c)'."),
    ] = None,
    linex: opt.LinexConstant = None,
    prob: opt.Prob = 0.95,
    workers: Annotated[
        int | None, Option(help="Processes. Default: all cores, for a long study.")
    ] = None,
    checkpoint: Annotated[
        str | None,
        Option(metavar="FOLDER", help="Keep finished batches here, and resume from them."),
    ] = None,
    seed: opt.Seed = None,
    as_json: opt.Json = False,
    csv: opt.Csv = None,
    markdown: Annotated[
        str | None, Option(metavar="FILE", help="Also write the table as Markdown.")
    ] = None,
    latex: Annotated[
        str | None, Option(metavar="FILE", help="Also write the table as LaTeX.")
    ] = None,
) -> None:
    """Run a Monte Carlo study of estimators."""
    true = {
        name: opt.number(name, text)
        for name, text in opt.pairs("A parameter", params, "shape=2").items()
    }
    sizes: Any = [opt.number("--n", text) for text in opt.words(n)]
    from bayeslife._presentation import tables
    from bayeslife._studies.simulate import usual_quantities

    life = bl.zoo[family](**true)
    names = [*(quantity or usual_quantities(life.family)), *tables.curve_names(opt.times(at))]
    losses = loss or ["squared", *([] if linex is None else [f"linex({linex})"])]
    with collected_cautions() as cautions:
        study = bl.simulate(
            life,
            sizes,
            replications,
            opt.words(estimator) or "mle",
            names,
            seed,
            censoring=censoring,
            priors=opt.priors(prior) or None,
            losses=losses,
            linex=linex,
            prob=prob,
            workers=workers,
            checkpoint=checkpoint,
        )
    if not as_json:
        heading, table = study._show()
        _say(*heading)
        _show(table)
    study.to_markdown(markdown)
    study.to_latex(latex)
    _finish(
        {"seed": study.seed, "linex": study.linex, "table": study.table},
        cautions,
        as_json,
        csv,
        study.table,
    )


@app.command()
def families(
    name: Annotated[str | None, Argument(help="One family, to see its formula.")] = None,
    as_json: opt.Json = False,
) -> None:
    """List the zoo."""
    from bayeslife._output import to_json

    chosen = list(bl.zoo.values()) if name is None else [bl.zoo[name]]
    rows = [
        {
            "family": f.name,
            "parameters": f.parameters,
            "domain": f.domain,
            "hazard": f.hazard_shapes,
            "formula": f.description,
            "source": f.source,
        }
        for f in chosen
    ]
    if as_json:
        print(to_json(rows))
    elif name:
        _say(
            *(
                f"{key}: {rows[0][key]}"
                for key in ("family", "formula", "domain", "hazard", "source")
                if rows[0][key]
            )
        )
    else:
        calls = [f"{f.name}({', '.join(f.parameters)})" for f in chosen]
        _say(
            *(
                f"{call:<{max(map(len, calls))}}  {f.hazard_shapes}"
                for call, f in zip(calls, chosen, strict=True)
            )
        )


def main() -> None:
    """Runs a command. Whatever the user can mend ends as one line and a non-zero exit."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console may lack the letters of a column's name
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", category=BayeslifeWarning)
            warnings.filterwarnings("ignore", category=FutureWarning)
            status = app(prog_name="bayeslife", standalone_mode=False)
    except typer.Abort:
        sys.exit(130)
    except Exception as error:
        usage = getattr(error, "format_message", None)  # Typer's own errors, in any of its versions
        if not (usage or isinstance(error, BayeslifeError)):
            raise
        _say(f"bayeslife: {' '.join(usage().split()) if usage else error}", file=sys.stderr)
        sys.exit(2 if usage else 1)
    sys.exit(status or 0)
