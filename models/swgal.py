"""The survival-weighted gamma-Lindley distribution, after Alam, Admane, Lama, Chavan and Jadhav.

The density here is 2 S f of the gamma-Lindley; the printed one does not integrate to 1.
"""

import common
import pymc as pm

import bayeslife as bl


def model(data: bl.LifeData) -> pm.Model:
    """The prior is on the weight w: that keeps beta above its bound, and the posterior proper."""
    with pm.Model() as swgal:
        theta = pm.Gamma("theta", alpha=1, beta=1)
        w = pm.Uniform("w", 0, 1)
        bl.swgal.rv("life", theta=theta, beta=theta / ((1 + theta) * (1 - w)), observed=data)
    return swgal


def tables(options: common.Options) -> common.Tables:
    trace = common.sample(model(bl.datasets.load("aircraft_air_conditioning")), options)
    yield "posterior", common.posterior(trace)
    yield "quantiles", common.quantiles(bl.swgal)
    paper = common.printed("swgal_moments")
    life = bl.swgal(paper["theta"], paper["beta"])
    ours = paper.assign(variance=life.var(), **{f"m{k}": life.moment(k) for k in (1, 2, 3, 4)})
    yield "moments", common.beside(paper, ours, ["theta", "beta"])
    yield "data", common.summaries("swgal_data")
    yield "fits", common.fits("swgal_fits")


if __name__ == "__main__":
    common.run(tables, __doc__)
