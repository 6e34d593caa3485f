"""Saving a posterior as netCDF, and loading it. Nothing is pickled and nothing is evaluated.

The usual ArviZ groups are there for ArviZ. Loading reads only ``constant_data`` and the JSON in
the root attribute ``bayeslife``. Points are stored as parameter values, so that a later release
may change its coordinates or its grid and still give the same estimates.
"""

import json
import os
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayeslife._data.lifedata import COLUMNS, LifeData
from bayeslife._errors import BayeslifeError
from bayeslife._families.family import Family
from bayeslife._families.operators import from_recipe
from bayeslife._inference import trace
from bayeslife._inference.default_priors import implied_by
from bayeslife._inference.engines import Held, Sample, from_draws
from bayeslife._inference.posterior import Posterior
from bayeslife._model.likelihood import Likelihood
from bayeslife._model.model import Model, build_model
from bayeslife._model.priors import Prior
from bayeslife._output import replacing
from bayeslife._version import __version__

FORMAT = 1


def save(post: Posterior, path: str | os.PathLike[str]) -> None:
    model, engine, data = post._model, post._engine, post.data
    arrays: dict[str, Any] = {}
    for i, value in enumerate(engine.draws.values()):
        arrays[f"draws_{i}"] = ("saved_chain", "saved_draw", "saved_group")[: value.ndim], value
    for name, value in engine.sample_stats.items():
        arrays[f"stat_{name}"] = ("saved_chain", "saved_draw"), value
    if engine.points.on_grid:
        arrays["weights"] = "point", engine.points.weights
        arrays |= {
            f"points_{i}": ("point", engine.points.values[name])
            for i, name in enumerate(engine.draws)
        }
    about = {
        "format": FORMAT,
        "version": __version__,
        "family": {
            "name": post.family.name,
            "parameters": post.family.parameters,
            "recipe": post.family._recipe,
        },
        "method": post.method,
        "seed": post.seed,
        "variables": list(engine.draws),
        "priors": {name: _prior_record(prior) for name, prior in model.priors.items()},
        "fixed": dict(model.fixed),
        "formula": model.design.formula if model.design else None,
        "groups": model.groups.column if model.groups else None,
        "condition": post._condition,
        "log_evidence": engine.log_evidence,
        "diagnostics": engine.diagnostics,
    }
    if data is not None:
        arrays |= {column: ("saved_row", getattr(data, column)) for column in COLUMNS}
        columns = []
        for i, (name, column) in enumerate(data._covariates.items()):
            values, record = _pack(column)
            arrays[f"covariate_{i}"] = "saved_row", values
            columns.append({"name": name, **record})
        about["data"] = {
            "name": data.name,
            "unit": data.unit,
            "notes": data.notes,
            "covariates": columns,
        }
    # netCDF takes a slash for a path.
    groups = {
        key: group.rename({name: str(name).replace("/", " over ") for name in group.data_vars})
        for key, group in trace.groups(post).items()
    }
    about["warnings"] = post.warnings
    text = json.dumps(
        about, default=lambda item: item.item() if isinstance(item, np.generic) else str(item)
    )
    root = xr.Dataset(attrs={"bayeslife": text, "bayeslife_format": FORMAT})
    tree = xr.DataTree.from_dict({"/": root, **groups, "constant_data": xr.Dataset(arrays)})
    with replacing(path) as scratch:
        tree.to_netcdf(scratch, engine="h5netcdf")


def _prior_record(prior: Prior) -> dict[str, Any]:
    relative = prior.relative.name if prior.relative else None
    return {
        "kind": prior.kind,
        "arguments": prior.arguments,
        "relative": relative,
        "log_time": prior.log_time,
        "text": str(prior),
    }


def _pack(column: pd.Series) -> tuple[Any, dict[str, Any]]:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biufmM":
        return column.to_numpy(), {}
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.codes.to_numpy(), {
            "levels": column.cat.categories.tolist(),
            "categorical": True,
        }
    codes, levels = pd.factorize(column)
    return codes, {"levels": levels.tolist(), "categorical": False}


def _unpack(values: Any, record: dict[str, Any]) -> Any:
    if "levels" not in record:
        return values
    if record["categorical"]:
        return pd.Categorical.from_codes(values, record["levels"])
    return pd.Series(np.array([*record["levels"], None], dtype=object)[values]).infer_objects()


def load(path: str | os.PathLike[str], family: Family | None = None) -> Posterior:
    """A posterior written by ``post.save``. A family that you defined must be given again."""
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            about = json.loads(tree.attrs["bayeslife"])
            if about["format"] > FORMAT:
                raise BayeslifeError(
                    f"{path} was saved by bayeslife {about['version']} in a newer format. "
                    "Upgrade bayeslife to open it."
                )
            arrays = {
                str(name): value.to_numpy()
                for name, value in tree["constant_data"].data_vars.items()
            }
        return _restore(about, arrays, _family(about["family"], family))
    except BayeslifeError:
        raise
    except FileNotFoundError as error:
        raise BayeslifeError(f"Cannot read {str(path)!r}: there is no such file.") from error
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise BayeslifeError(
            f"{path} is damaged, or was not written by post.save. For a trace of your "
            "own model use bl.from_trace."
        ) from error


def _family(saved: dict[str, Any], given: Family | None) -> Family:
    if given is None and saved["recipe"] is not None:
        return from_recipe(saved["recipe"])
    if not isinstance(given, Family) or [given.name, *given.parameters] != [
        saved["name"],
        *saved["parameters"],
    ]:
        raise BayeslifeError(
            f"This fit is of {saved['name']}({', '.join(saved['parameters'])}), and a file holds "
            "no code. Define that family again and pass it: bl.load(path, family=...)."
        )
    return given


def _restore(about: dict[str, Any], arrays: dict[str, Any], family: Family) -> Posterior:
    model = Model(family, Likelihood(family, []), np.zeros(1))
    if facts := about.get("data"):
        covariates = {
            c["name"]: _unpack(arrays[f"covariate_{i}"], c)
            for i, c in enumerate(facts["covariates"])
        }
        rows = {column: arrays[column] for column in COLUMNS}
        data = LifeData(
            **rows,
            covariates=covariates,
            name=facts["name"],
            unit=facts["unit"],
            notes=facts["notes"],
        )
        model = build_model(family, data, about["formula"], about["groups"])
    parameters = {parameter.name: parameter for parameter in family._parameters}
    priors = {
        name: Prior(p["kind"], tuple(p["arguments"]), parameters.get(p["relative"]), p["log_time"])
        for name, p in about["priors"].items()
    }
    implied = next((implied_by(name) for name in priors if name not in about["variables"]), None)
    model = replace(model, fixed=about["fixed"], priors=priors, implied=implied)
    names = list(enumerate(about["variables"]))
    draws = {name: arrays[f"draws_{i}"] for i, name in names}
    points = from_draws(draws)
    if "weights" in arrays:
        points = Sample(
            {name: arrays[f"points_{i}"] for i, name in names}, arrays["weights"], on_grid=True
        )
    stats = {
        name.removeprefix("stat_"): value
        for name, value in arrays.items()
        if name.startswith("stat_")
    }
    engine = Held(points, draws, about["log_evidence"], about["diagnostics"], stats)
    post = Posterior(model, about["method"], engine, about["seed"])
    post._cautions.extend(about["warnings"])
    return post.at(about["condition"]) if about["condition"] else post
