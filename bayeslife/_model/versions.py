"""All that differs between PyMC 5 with ArviZ 0.23, and PyMC 6 with ArviZ 1."""

import inspect
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import numpy as np

from bayeslife._numerics.special import double_precision
from bayeslife._types import Array


def _major(package: str) -> int:
    return int(version(package).split(".")[0])


def make_trace(groups: Mapping[str, Any]) -> Any:
    """What ``pm.sample`` would return: an ``InferenceData``, or a ``DataTree``."""
    if _major("arviz") < 1:
        import arviz

        return arviz.InferenceData(**groups)
    import xarray

    return xarray.DataTree.from_dict(groups)


def group(trace: Any, name: str) -> Any:
    """One group of either kind of trace, as a ``Dataset``."""
    found = trace[name]
    return found.to_dataset() if hasattr(found, "children") else found


def find_map(model: Any, start: Array) -> Array:
    """The maximum of a model whose one free variable is ``x``."""
    import pymc as pm

    limits = {"ftol": 1e-14, "gtol": 1e-8}
    if "initvals" not in inspect.signature(pm.find_MAP).parameters:  # before PyMC 6.4
        options: dict[str, Any] = {"start": {"x": start}, "options": limits}
    else:
        options = {
            "initvals": {"x": start},
            "jitter": False,
            "return_inferencedata": False,
            **limits,
        }
    with double_precision():
        found = pm.find_MAP(model=model, method="L-BFGS-B", progressbar=False, **options)
    return np.asarray(found["x"])
