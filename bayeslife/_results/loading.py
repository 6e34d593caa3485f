"""Opening a saved result, in this or any earlier format."""

import itertools
import json
import os
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayeslife._cautions import Caution, inherit
from bayeslife._data.lifedata import COLUMNS, LifeData
from bayeslife._engines.engine import Sample, Stored, from_draws
from bayeslife._errors import BayeslifeError
from bayeslife._faces import inner
from bayeslife._families.family import Family
from bayeslife._laws.definition import Definition
from bayeslife._model.measures import MEASURES, Excess, InUnit, Measure
from bayeslife._model.model import build_model, without_data
from bayeslife._model.priors import Prior
from bayeslife._model.view import ModelView
from bayeslife._posterior.choice_of_priors import implied_by
from bayeslife._posterior.parts import FamilyPosterior
from bayeslife._results.posterior import Posterior
from bayeslife._results.saving import FORMAT
from bayeslife._zoo.catalogue import from_recipe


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


def _family(saved: dict[str, Any], given: Family | None) -> Definition:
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
    return inner(given)


def _prior(record: dict[str, Any]) -> Prior:
    on: Measure | None = None
    if record.get("on"):
        on = MEASURES[record["on"]["measure"]](tuple(record["on"]["constants"]))
    elif record.get("relative"):  # format 1
        on = Excess() if record["log_time"] is None else InUnit((record["log_time"],))
    return Prior(
        record["kind"], tuple(record["arguments"]), on, record["text"].partition(" on ")[2]
    )


def _restore(about: dict[str, Any], arrays: dict[str, Any], family: Definition) -> Posterior:
    model = without_data(family)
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
    priors = {name: _prior(record) for name, record in about["priors"].items()}
    implied = next((implied_by(name) for name in priors if name not in about["variables"]), None)
    model = replace(model, fixed=about["fixed"], priors=priors, implied=implied)
    names = list(enumerate(about["variables"]))
    draws = {name: arrays[f"draws_{i}"] for i, name in names}
    points = from_draws(draws)
    if "weights" in arrays:
        points = Sample(
            {name: arrays[f"points_{i}"] for i, name in names},
            arrays["weights"],
            about.get("on_grid", True),
        )
    stats = {
        name.removeprefix("stat_"): value
        for name, value in arrays.items()
        if name.startswith("stat_")
    }
    engine = Stored(points, draws, np.nan, about["diagnostics"], stats)
    post = Posterior(
        FamilyPosterior(
            ModelView(model),
            engine,
            about["method"],
            about["seed"],
            {"evidence": about["log_evidence"]},
        )
    )
    inherit(
        post,
        map(Caution, about.get("kinds") or itertools.repeat("unclassified"), about["warnings"]),
    )
    return post.at(about["condition"]) if about["condition"] else post
