"""The power xgamma distribution, after Boudjerda, with the density that belongs to its cdf.

The paper states neither its priors nor its LINEX constant: this script takes Ga(1, 0.5) and 0.5.
"""

import common
import pandas as pd
import pymc as pm

import bayeslife as bl

PRIOR = (1, 0.5)
LINEX = bl.Linex(0.5)
#: Each true distribution of the study, with the time t that the printed R(t) and h(t) imply.
SETTINGS = [(bl.power_xgamma(0.8, 0.5), 0.15), (bl.power_xgamma(3, 0.8), 0.5)]


def model(data: bl.LifeData) -> pm.Model:
    with pm.Model() as power_xgamma:
        theta = pm.Gamma("theta", *PRIOR)
        beta = pm.Gamma("beta", *PRIOR)
        bl.power_xgamma.rv("life", theta=theta, beta=beta, observed=data)
    return power_xgamma


def tables(options: common.Options) -> common.Tables:
    priors = dict.fromkeys(("theta", "beta"), f"gamma{PRIOR}")
    data = bl.datasets.load("bladder_cancer")
    start = bl.mle(data, "power_xgamma").params
    trace = common.sample(model(data), options, metropolis=True, initvals=start)
    chain, exact = bl.from_trace(trace, "power_xgamma"), bl.fit(data, "power_xgamma", priors)
    rows = {
        (quantity, loss.key): {
            "metropolis": chain.estimate(quantity, loss=loss),
            "mcse": chain.mcse(quantity, loss),
            "quadrature": exact.estimate(quantity, loss=loss),
        }
        for quantity in ("theta", "beta", "R(10)", "h(10)")
        for loss in (bl.SquaredError(), LINEX)
    }
    yield "posterior", pd.DataFrame(rows).T.rename_axis(["quantity", "loss"])
    yield "quantiles", common.quantiles(bl.power_xgamma)
    yield "fits", common.fits("power_xgamma_fits")

    ours = pd.concat(
        common.study(
            [life],
            [10, 30, 50, 100, 250, 500],
            1000,
            options,
            estimators=["mle", "bayes"],
            quantities=["theta", "beta", f"R({t})", f"h({t})"],
            priors=priors,
            losses=["squared", LINEX],
        )
        for life, t in SETTINGS
    ).replace({f"bayes {LINEX.key}": "bayes linex"})
    keys = ["theta", "beta", "n", "estimator", "quantity"]
    yield "study", common.beside(common.printed("power_xgamma_study"), ours, keys)


if __name__ == "__main__":
    common.run(tables, __doc__)
