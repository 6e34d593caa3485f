"""Paths, reference tables and example parameters that the test modules share."""

import json
import warnings
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

import bayeslife as bl

TESTS = Path(__file__).parent
ROOT = TESTS.parent
CASES = json.loads((TESTS / "cases" / "expected.json").read_text())


def reference(name):
    return pd.read_csv(TESTS / "reference" / f"{name}.csv", engine="python")


def case(name):
    return bl.read(TESTS / "cases" / f"{name.removesuffix('.csv')}.csv")


#: One ordinary parameter set for every family.
EXAMPLES = {
    family: json.loads(
        rows["params"].iloc[-1 if "lindley" not in family and family != "swgal" else 0]
    )
    for family, rows in reference("functions").groupby("family")
} | {
    "gamma": {"shape": 2.5, "rate": 0.3},
    "lognormal": {"mu": 1.0, "sigma": 0.6},
    "gompertz": {"shape": 0.2, "scale": 3.0},
    "generalized_gamma": {"mu": 1.0, "sigma": 0.6, "q": 0.7},
    "birnbaum_saunders": {"shape": 0.7, "scale": 3.0},
    "inverse_gaussian": {"mu": 2.0, "lam": 5.0},
    "exponentiated_weibull": {"shape": 1.4, "scale": 3.0, "exponent": 2.2},
    "burr_xii": {"shape": 3.0, "scale": 2.0, "tail": 1.8},
    "power_lindley": {"theta": 0.6, "beta": 1.4},
}


def example(name):
    return bl.zoo[name](**EXAMPLES[name])


@contextmanager
def cautions_allowed():
    """Tests fail on any caution that they do not expect; this lifts that."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bl.BayeslifeWarning)
        yield


def kinds(make):
    """The kinds of the cautions on what `make` gives."""
    with cautions_allowed():
        return {item.kind for item in make().cautions}
