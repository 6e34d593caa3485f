"""A Weibull life test with exact failures, failures found at inspections, and survivors."""

import common
import numpy as np
import pymc as pm

import bayeslife as bl

TRUTH = {"shape": 1.8, "scale": 1000.0}
END, INSPECTION = 900.0, 300.0


def simulated(n: int = 200) -> bl.LifeData:
    """Half of the units are watched all the time; the others only every 300 hours."""
    life = bl.weibull(**TRUTH).rvs(n, common.SEED)
    inspected = np.arange(n) % 2 == 0
    lower = np.where(inspected, np.floor(life / INSPECTION) * INSPECTION, life)
    upper = np.where(inspected, lower + INSPECTION, life)
    return bl.LifeData(lower=np.minimum(lower, END), upper=np.where(life > END, np.inf, upper))


def model(data: bl.LifeData) -> pm.Model:
    with pm.Model() as censored:
        shape = pm.Gamma("shape", alpha=2, beta=1)
        scale = pm.LogNormal("scale", mu=np.log(END), sigma=2)
        bl.weibull.rv("life", shape=shape, scale=scale, observed=data)
    return censored


def tables(options: common.Options) -> common.Tables:
    trace = common.sample(model(simulated()), options)
    yield "posterior", common.posterior(trace, TRUTH)
    table, life = bl.from_trace(trace, "weibull").summary(["R(500)", "B10"]), bl.weibull(**TRUTH)
    yield "reliability", table.assign(true=[life.sf(500), life.ppf(0.1)])


if __name__ == "__main__":
    common.run(tables, __doc__)
