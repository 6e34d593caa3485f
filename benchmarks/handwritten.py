"""The power xgamma posterior as one would write it in PyMC alone: the baseline of speed.py."""

from pathlib import Path

import numpy as np
import pymc as pm
import pytensor.tensor as pt

BLADDER = Path(__file__).parents[1] / "data" / "bladder_cancer.csv"


def logp(x, theta, beta):
    power = x**beta
    constant = pt.log(beta) + 2 * pt.log(theta) - pt.log1p(theta)
    return constant + (beta - 1) * pt.log(x) + pt.log1p(theta * power**2 / 2) - theta * power


def build(times):
    with pm.Model() as model:
        theta, beta = pm.Gamma("theta", 2, 1), pm.Gamma("beta", 2, 2)
        pm.CustomDist("life", theta, beta, logp=logp, observed=times)
    return model


def reliability(model, t, **options):
    """The posterior mean of R(t) and its 95% interval."""
    posterior = pm.sample(model=model, random_seed=1, progressbar=False, **options).posterior
    theta, beta = posterior["theta"].to_numpy(), posterior["beta"].to_numpy()
    z = theta * t**beta
    draws = (1 + (z + z**2 / 2) / (1 + theta)) * np.exp(-z)
    return draws.mean(), *np.quantile(draws, [0.025, 0.975])


if __name__ == "__main__":
    bladder = build(np.loadtxt(BLADDER, skiprows=1))
    print(reliability(bladder, 10, draws=1000, tune=1000, chains=4, cores=2))
