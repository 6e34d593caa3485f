"""The weighted xgamma exponential distribution, after Yadav, Shukla, Jaiswal, Singh and Koley."""

import common
import pandas as pd
import pymc as pm
from scipy.stats import norm

import bayeslife as bl


def model(data: bl.LifeData) -> pm.Model:
    """The paper gives no priors; these are weak for lifetimes of a few units."""
    with pm.Model() as wxged:
        nu = pm.Gamma("nu", alpha=1, beta=0.1)
        zeta = pm.Gamma("zeta", alpha=1, beta=0.1)
        bl.wxged.rv("life", nu=nu, zeta=zeta, observed=data)
    return wxged


def intervals(name: str) -> dict[str, object]:
    """Table 5: estimate +/- z se, and R and h at the sample median."""
    data = bl.datasets.load(name)
    fit, median = bl.mle(data, "wxged"), bl.describe(data)["median"]
    row = {"data": name, "R": fit.distribution.sf(median), "h": fit.distribution.hazard(median)}
    for key, value in fit.params.items():
        row[f"{key}_lower"], row[f"{key}_upper"] = norm.interval(0.95, value, fit.std_errors[key])
    return row


def tables(options: common.Options) -> common.Tables:
    trace = common.sample(model(bl.datasets.load("carbon_fibres")), options)
    yield "posterior", common.posterior(trace)
    yield "data", common.summaries("wxged_data")
    yield "fits", common.fits("wxged_fits")
    paper = common.printed("wxged_intervals")
    yield "intervals", common.beside(paper, pd.DataFrame(map(intervals, paper["data"])), ["data"])

    # As functions, the parameters get the paper's symmetric intervals, not ones on a log scale.
    def nu(nu: float, zeta: float) -> float:
        return nu

    def zeta(nu: float, zeta: float) -> float:
        return zeta

    lives = [bl.wxged(1, 1.75), bl.wxged(2, 2.5), bl.wxged(2.75, 3)]
    ours = common.study(
        lives, [10, 20, 30, 50, 100], 10_000, options, quantities=[nu, zeta, "R(4)", "h(4)"]
    )
    keys = ["nu", "zeta", "n", "estimator", "quantity"]
    yield "study", common.beside(common.printed("wxged_study"), ours, keys)


if __name__ == "__main__":
    common.run(tables, __doc__)
