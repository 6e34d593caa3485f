"""A posterior's draws as the groups of an ArviZ trace."""

from typing import Any

import numpy as np
import xarray as xr

from bayeslife._cautions import caution
from bayeslife._data import rows
from bayeslife._engines.engine import from_draws
from bayeslife._posterior.parts import FamilyPosterior
from bayeslife._types import Values
from bayeslife._version import __version__

_MAX_CELLS = 50_000_000


def groups(post: FamilyPosterior) -> dict[str, xr.Dataset]:
    model, draws = post.model, dict(post.engine.draws)
    chains, length = next(iter(draws.values())).shape[:2]
    coords = {"chain": np.arange(chains), "draw": np.arange(length)}
    attrs = {"inference_library": "bayeslife", "inference_library_version": __version__}

    def dataset(variables: Values, last: str = "group", labels: Any = None) -> xr.Dataset:
        arrays = {
            name: (("chain", "draw", last)[: value.ndim], value)
            for name, value in variables.items()
        }
        return xr.Dataset(arrays, coords | ({} if labels is None else {last: labels}), attrs)

    derived = (
        {"intercept": model.derived()["intercept"](dict(model.fixed) | draws)}
        if "intercept" in model.derived()
        else {}
    )
    labels = [str(label) for label in model.effects.groups.labels] if model.effects.groups else None
    ordered = {name: draws[name] for name in model.family.names if name in draws} | derived | draws
    found = {"posterior": dataset(ordered, labels=labels)}
    if post.engine.sample_stats:
        found["sample_stats"] = dataset(post.engine.sample_stats)
    if (data := model.data) is None:
        return found
    if all(prior.available for prior in model.priors.values()):
        found["log_prior"] = dataset(model.log_priors(draws))
    if chains * length * data.n_units > _MAX_CELLS:
        caution(
            "numerical",
            f"The trace has no pointwise log likelihood: for {data.n_units:,} units it would be "
            "too large. bl.compare computes LOO without it.",
        )
        return found | {
            "observed_data": xr.Dataset({"life": ("row", rows.typical_age(data))}, attrs=attrs)
        }
    # A unit, not a row, is the observation that LOO leaves out.
    units = np.arange(data.n_units)
    by_row = np.concatenate(
        [block for _, block in model.pointwise(from_draws(draws).values)], axis=1
    )
    by_unit = np.repeat(by_row, data.count, axis=1).reshape(chains, length, -1)
    found["log_likelihood"] = dataset({"life": by_unit}, "unit", units)
    found["observed_data"] = xr.Dataset(
        {"life": ("unit", np.repeat(rows.typical_age(data), data.count))}, {"unit": units}, attrs
    )
    return found
