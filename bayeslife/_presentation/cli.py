"""The command line. The library is imported inside the commands, so that --help is quick."""

import os
import shlex
import sys
import warnings
from dataclasses import replace
from typing import Annotated, Any

import typer
from typer import Argument, Option

import bayeslife as bl
from bayeslife._cautions import gathered, kept_on
from bayeslife._errors import BayeslifeError, BayeslifeWarning, require_choice
from bayeslife._faces import inner
from bayeslife._presentation import options as opt
from bayeslife._presentation import terminal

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


def _require_condition(formula: str | None, condition: dict[str, Any], needed: Any) -> None:
    if formula and needed and not condition:
        raise BayeslifeError(
            "With a formula, lifetimes and forecasts need a use condition, such as --use temp=130."
        )


def _forecast(belief: Any, horizon: float | None, fleet: dict[str, Any], prob: float) -> Any:
    if horizon is None:
        return None
    return bl.forecast(belief, horizon, **fleet, prob=prob, seed=belief.seed)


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
    seed: opt.Seed = 0,
    as_json: Annotated[
        bool, Option("--json", help="Print the answer and all tables as JSON.")
    ] = False,
    csv: Annotated[
        str | None, Option(metavar="FOLDER", help="Also write each table as CSV.")
    ] = None,
) -> None:
    """Write a reliability report as one HTML file."""
    families = opt.words(family)
    chosen: dict[str, Any] = {
        "priors": opt.priors_by_family(prior, families),
        "times": opt.times(at) or None,
        "use": opt.condition(use, formula),
        **opt.fleet(fleet, horizon),
    }
    terminal.check_outputs([output], file)
    data = terminal.read(file, reading, formula, as_json)
    from bayeslife._presentation.report.result import Report

    with gathered():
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
    made = Report(replace(inner(made), command=shlex.join(["bayeslife", *sys.argv[1:]])))
    if csv is not None:
        if os.path.isdir(csv):
            written = [os.path.join(csv, f"{name}.csv") for name in made.tables]
            terminal.check_outputs([output, *written], file)
        made.to_csv(csv)
    made.save(output)
    print(made.to_json() if as_json else made)
    terminal.say("", f"Wrote {output}", aside=as_json)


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
        list[str] | None,
        Option(metavar="LOSS", help="A further loss, such as 'entropy(1)'. Repeatable."),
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
    seed: opt.Seed = 0,
    save: Annotated[
        str | None, Option(metavar="FILE", help="Save the posterior as netCDF.")
    ] = None,
    as_json: opt.Json = False,
    csv: opt.Csv = None,
) -> None:
    """Fit one family: the MLE, Bayes estimates and credible intervals."""
    priors = opt.priors_by_family(prior, [family])
    for name in priors:
        require_choice("family in --prior", name, [family])
    times, units = opt.times(at), opt.fleet(fleet, horizon)
    condition = opt.condition(use, formula or groups)
    _require_condition(formula, condition, times or horizon)
    terminal.check_outputs([save, csv], file)
    data = terminal.read(file, reading, formula, as_json, groups)
    from bayeslife._posterior.losses import as_loss
    from bayeslife._presentation import tables

    losses, kind = [as_loss(text) for text in loss or ()], "hdi" if hdi else "equal_tailed"
    with gathered() as cautions:
        given = priors.get(family)
        post = bl.fit(
            data, family, given, method, seed, formula=formula, groups=groups, draws=draws
        )
        model = inner(post).leader.model
        _require_condition(formula, condition, set(quantity or ()) - set(model.summary_names))
        if condition or (groups and not formula):
            post = post.at(({groups: None} if groups else {}) | condition)
        lives = ["B10", "median"] if inner(post).condition or not formula else []
        asked = [*tables.curve_names(times), *(quantity or lives)]
        names = list(dict.fromkeys([*model.summary_names, *asked]))
        with kept_on(post):
            table = tables.side_by_side(inner(post).leader, names, linex, losses, prob, kind)
        record: dict[str, Any] = {"data": terminal.about(data), "family": family, "seed": seed}
        record |= {"method": post.method, "prob": prob, "interval": kind, "estimates": table}
        record |= {"priors": post.priors, "diagnostics": post.diagnostics}
        if groups and inner(post).condition:
            record["groups"] = post.by_group(asked[0], prob)
        coming = _forecast(post, horizon, units, prob)
    if save is not None:
        post.save(save)
    terminal.write_csv(csv, table)
    if not as_json:
        lines = [f"  {line}" for line in model.prior_lines()]
        heading = [
            *inner(post).leader.view.heading(post.method),
            "Priors (gamma as shape, rate):",
            *lines,
            "",
        ]
        terminal.show(heading, tables.with_headings(table, linex, prob))
        if "groups" in record:
            terminal.show([f"{asked[0]} in each group:"], record["groups"])
    terminal.finish(record, coming, cautions, as_json)


@app.command()
@opt.reads_a_file
def compare(
    file: opt.File,
    reading: Any,
    family: opt.Families = None,
    method: Annotated[str, Option(help="bayes or mle.")] = "bayes",
    weighting: Annotated[str, Option(help="For bayes: pseudo_bma or stacking.")] = "pseudo_bma",
    prior: opt.Priors = None,
    at: opt.Times = None,
    prob: opt.Prob = 0.95,
    formula: opt.Formula = None,
    use: opt.Use = None,
    horizon: opt.Horizon = None,
    fleet: opt.Fleet = None,
    seed: opt.Seed = 0,
    as_json: opt.Json = False,
    csv: opt.Csv = None,
) -> None:
    """Rank families, and give the estimates of their weighted average."""
    families, times, units = opt.words(family), opt.times(at), opt.fleet(fleet, horizon)
    priors, condition = opt.priors_by_family(prior, families), opt.condition(use, formula)
    _require_condition(formula, condition, times or horizon)
    if horizon is not None and method == "mle":
        raise BayeslifeError("A forecast needs a posterior. Leave out --method mle.")
    terminal.check_outputs([csv], file)
    data = terminal.read(file, reading, formula, as_json)
    from bayeslife._presentation import tables

    with gathered() as cautions:
        options: dict[str, Any] = {"priors": priors, "formula": formula, "weighting": weighting}
        result = bl.compare(data, families or None, method, seed=seed, **options)
        record = {"data": terminal.about(data), "method": method, "seed": seed, "prob": prob}
        record["table"] = result.table
        if condition or not formula:
            result = result.at(condition)
            record["average"] = tables.headline(
                inner(result), [*tables.curve_names(times), "B10", "median"], prob
            )
        coming = _forecast(result, horizon, units, prob)
    terminal.write_csv(csv, result.table)
    if not as_json:
        terminal.show_result(result)
        if "average" in record:
            how = " (R: posterior means; others: posterior medians)" * (method == "bayes")
            heading = f"The weighted average, with {100 * prob:g}% intervals{how}:"
            terminal.show([heading], record["average"])
    terminal.finish(record, coming, cautions, as_json)


@app.command()
def simulate(
    family: Annotated[str, Argument(help="The true family.")],
    params: Annotated[list[str], Argument(metavar="NAME=VALUE...", help="Its true parameters.")],
    n: Annotated[list[str], Option("--n", "-n", metavar="N", help="Sample sizes, such as 20,50.")],
    replications: Annotated[int, Option(help="Samples of each size.")] = 1000,
    estimator: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="mle (default), mps, ls, wls, percentile, moments, bayes."),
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
        Option(
            metavar="LOSS", help="For bayes: squared (default), absolute, 'linex(c)', 'entropy(c)'."
        ),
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
    seed: Annotated[int | None, Option(help="Default: a new one, which is printed.")] = None,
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
    from bayeslife._simulation.simulate import usual_quantities

    terminal.check_outputs([csv, markdown, latex])
    for name in true:
        require_choice(f"{family} parameter", name, bl.zoo[family].parameters)
    life = bl.zoo[family](**true)
    names = [
        *(quantity or usual_quantities(inner(life.family))),
        *tables.curve_names(opt.times(at)),
    ]
    losses = loss or ["squared", *([] if linex is None else [f"linex({linex})"])]
    with gathered() as cautions:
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
    terminal.write_csv(csv, study.table)
    study.to_markdown(markdown)
    study.to_latex(latex)
    if not as_json:
        terminal.show_result(study)
    record = {"seed": study.seed, "linex": study.linex, "table": study.table}
    terminal.finish(record, None, cautions, as_json)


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
        shown = ("family", "formula", "domain", "hazard", "source")
        terminal.say(*(f"{key}: {rows[0][key]}" for key in shown if rows[0][key]))
    else:
        hazards = {f"{f.name}({', '.join(f.parameters)})": f.hazard_shapes for f in chosen}
        width = max(map(len, hazards))
        lines = [("Family", "Hazard"), *hazards.items()]
        terminal.say(*(f"{call:<{width}}  {hazard}" for call, hazard in lines))


def main() -> None:
    """Runs a command. Whatever the user can mend ends as one line and a non-zero exit."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console may lack the letters of a column's name
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", category=BayeslifeWarning)
            warnings.filterwarnings("ignore", category=FutureWarning)
            warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
            status = app(prog_name="bayeslife", standalone_mode=False)
        terminal.flush()
    except typer.Abort:
        sys.exit(130)
    except Exception as error:
        error = terminal.if_output_is_full(error)
        usage = getattr(error, "format_message", None)  # Typer's own errors, in any of its versions
        if not (usage or isinstance(error, BayeslifeError)):
            raise
        message = str(usage() if usage else error)
        terminal.say(f"bayeslife: {' '.join(message.splitlines())}", aside=True)
        sys.exit(2 if usage else 1)
    sys.exit(status or 0)
