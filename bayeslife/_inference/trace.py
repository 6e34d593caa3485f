"""A posterior's draws as the groups of an ArviZ trace."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayeslife._inference.engines import from_draws
from bayeslife._types import Values
from bayeslife._version import __version__

if TYPE_CHECKING:
    from bayeslife._inference.posterior import Posterior

_MAX_CELLS = 50_000_000


def groups(post: "Posterior") -> dict[str, xr.Dataset]:
    model, draws = post._model, dict(post._engine.draws)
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
        if model.design
        else {}
    )
    labels = [str(label) for label in model.groups.labels] if model.groups else None
    ordered = (
        {name: draws[name] for name in model.family.parameters if name in draws} | derived | draws
    )
    found = {"posterior": dataset(ordered, labels=labels)}
    if post._engine.sample_stats:
        found["sample_stats"] = dataset(post._engine.sample_stats)
    if (data := post.data) is None:
        return found
    if all(prior.available for prior in model.priors.values()):
        found["log_prior"] = dataset(model.log_priors(draws))
    if chains * length * data.n_units > _MAX_CELLS:
        post._caution(
            f"The trace has no pointwise log likelihood: for {data.n_units:,} units it would be "
            "too large. bl.compare computes LOO without it."
        )
        return found | {"observed_data": xr.Dataset({"life": ("row", data._typical)}, attrs=attrs)}
    # A unit, not a row, is the observation that LOO leaves out.
    units = np.arange(data.n_units)
    by_row = np.concatenate(
        [block for _, block in model.pointwise(from_draws(draws).values)], axis=1
    )
    by_unit = np.repeat(by_row, data.count, axis=1).reshape(chains, length, -1)
    found["log_likelihood"] = dataset({"life": by_unit}, "unit", units)
    found["observed_data"] = xr.Dataset(
        {"life": ("unit", np.repeat(data._typical, data.count))}, {"unit": units}, attrs
    )
    return found
