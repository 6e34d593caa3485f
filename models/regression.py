"""An accelerated life test: Weibull lives whose log scale follows the Arrhenius law."""

from typing import Any

import common
import numpy as np
import pymc as pm
from scipy.constants import Boltzmann, electron_volt, zero_Celsius

import bayeslife as bl

#: The log scale is at 125 C; the activation energy is in eV.
TRUTH = {"shape": 2.0, "log_scale": 7.0, "energy": 0.7}
END, USE = 3000.0, 60.0


def arrhenius(celsius: np.ndarray | float) -> np.ndarray | float:
    """1 / kT, less its value in the middle of the test: centring keeps the sampler efficient."""
    return electron_volt / Boltzmann * (1 / (celsius + zero_Celsius) - 1 / (125 + zero_Celsius))


def true_life(celsius: np.ndarray | float) -> Any:
    scale = np.exp(TRUTH["log_scale"] + TRUTH["energy"] * arrhenius(celsius))
    return bl.weibull(TRUTH["shape"], scale)


def simulated() -> tuple[bl.LifeData, np.ndarray]:
    celsius = np.repeat([100.0, 125.0, 150.0], 40)
    life = true_life(celsius).rvs(random_state=common.SEED)
    return bl.LifeData(time=np.minimum(life, END), event=life < END), celsius


def model(data: bl.LifeData, celsius: np.ndarray) -> pm.Model:
    with pm.Model() as regression:
        shape = pm.Gamma("shape", alpha=2, beta=1)
        log_scale = pm.Normal("log_scale", mu=np.log(END), sigma=3)
        energy = pm.Normal("energy", mu=0, sigma=1)
        scale = pm.math.exp(log_scale + energy * arrhenius(celsius))
        bl.weibull.rv("life", shape=shape, scale=scale, observed=data)
        pm.Deterministic("scale_in_use", pm.math.exp(log_scale + energy * arrhenius(USE)))
    return regression


def tables(options: common.Options) -> common.Tables:
    trace = common.sample(model(*simulated()), options)
    yield "posterior", common.posterior(trace, TRUTH)
    in_use = bl.from_trace(trace, "weibull", names={"scale": "scale_in_use"})
    life = true_life(USE)
    table = in_use.summary(["R(20000)", "B10"]).assign(true=[life.sf(20000), life.ppf(0.1)])
    yield "reliability", table


if __name__ == "__main__":
    common.run(tables, __doc__)
