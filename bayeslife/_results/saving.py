"""Saving a posterior as netCDF. Nothing is pickled and nothing is evaluated.

The usual ArviZ groups are there for ArviZ. Loading reads only ``constant_data`` and the JSON in
the root attribute ``bayeslife``. Points are stored as parameter values, so that a later release
may change its coordinates or its grid and still give the same estimates.
"""

import json
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayeslife._cautions import Caution
from bayeslife._data.lifedata import COLUMNS
from bayeslife._model.priors import Prior
from bayeslife._output import replacing
from bayeslife._posterior import trace
from bayeslife._posterior.parts import FamilyPosterior
from bayeslife._version import __version__

FORMAT = 2


def save(post: FamilyPosterior, cautions: Sequence[Caution], path: str | os.PathLike[str]) -> None:
    model, engine, data = post.model, post.engine, post.model.data
    arrays: dict[str, Any] = {}
    for i, value in enumerate(engine.draws.values()):
        arrays[f"draws_{i}"] = ("saved_chain", "saved_draw", "saved_group")[: value.ndim], value
    for name, value in engine.sample_stats.items():
        arrays[f"stat_{name}"] = ("saved_chain", "saved_draw"), value
    if engine.points.weighted:
        arrays["weights"] = "point", engine.points.weights
        arrays |= {
            f"points_{i}": ("point", engine.points.values[name])
            for i, name in enumerate(engine.draws)
        }
    about = {
        "format": FORMAT,
        "version": __version__,
        "family": {
            "name": model.family.name,
            "parameters": model.family.names,
            "recipe": model.family.recipe,
        },
        "method": post.method,
        "seed": post.seed,
        "variables": list(engine.draws),
        "priors": {name: _prior_record(prior) for name, prior in model.priors.items()},
        "fixed": dict(model.fixed),
        "formula": model.effects.formulas,
        "groups": model.effects.groups.column if model.effects.groups else None,
        "on_grid": engine.points.on_grid,
        "condition": post.view.condition,
        "log_evidence": post.evidence,
        "diagnostics": engine.diagnostics,
    }
    if data is not None:
        arrays |= {column: ("saved_row", getattr(data, column)) for column in COLUMNS}
        columns = []
        for i, (name, column) in enumerate(data.covariates.items()):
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
    about["warnings"] = [item.text for item in cautions]
    about["kinds"] = [item.kind for item in cautions]
    text = json.dumps(
        about, default=lambda item: item.item() if isinstance(item, np.generic) else str(item)
    )
    root = xr.Dataset(attrs={"bayeslife": text, "bayeslife_format": FORMAT})
    tree = xr.DataTree.from_dict({"/": root, **groups, "constant_data": xr.Dataset(arrays)})
    with replacing(path) as scratch:
        tree.to_netcdf(scratch, engine="h5netcdf")


def _prior_record(prior: Prior) -> dict[str, Any]:
    on = prior.on and {"measure": type(prior.on).__name__, "constants": prior.on.constants}
    return {"kind": prior.kind, "arguments": prior.arguments, "on": on, "text": str(prior)}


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
