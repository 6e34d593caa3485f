"""The weighted xgamma distribution at r = 1, after Sen, Chandra and Maiti (2017)."""

import common
import pymc as pm

import bayeslife as bl


def model(data: bl.LifeData) -> pm.Model:
    """The paper gives no prior; this one is weak for lifetimes above a few units."""
    with pm.Model() as length_biased:
        theta = pm.Gamma("theta", alpha=1, beta=1)
        bl.length_biased_xgamma.rv("life", theta=theta, observed=data)
    return length_biased


def tables(options: common.Options) -> common.Tables:
    trace = common.sample(model(bl.datasets.load("ball_bearings")), options)
    yield "posterior", common.posterior(trace)
    yield "data", common.summaries("length_biased_xgamma_data")
    yield "fits", common.fits("length_biased_xgamma_fits")

    # The printed table does not name its estimator, so both of the paper's are set beside it.
    lives = [bl.length_biased_xgamma(theta) for theta in (0.1, 0.5, 1, 1.5, 3, 4.5, 6)]
    ours = common.study(lives, [20, 40, 60, 100], 10_000, options, estimators=["mle", "moments"])
    paper = common.printed("length_biased_xgamma_study").merge(
        ours[["estimator"]].drop_duplicates(), how="cross"
    )
    yield "study", common.beside(paper, ours, ["theta", "n", "estimator"])


if __name__ == "__main__":
    common.run(tables, __doc__)
