"""Two populations: a share of weak units that fail early, among sound ones that wear out."""

import common
import numpy as np
import pymc as pm

import bayeslife as bl

TRUTH = {
    "share": 0.25,
    "weak_shape": 1.5,
    "weak_scale": 100.0,
    "sound_shape": 4.0,
    "sound_scale": 1000.0,
}
EARLY, END = 350.0, 1100.0


def simulated(n: int = 300) -> np.ndarray:
    """Each unit's time of failure, or the end of the test."""
    rng = np.random.default_rng(common.SEED)
    weak = bl.weibull(TRUTH["weak_shape"], TRUTH["weak_scale"]).rvs(n, rng)
    sound = bl.weibull(TRUTH["sound_shape"], TRUTH["sound_scale"]).rvs(n, rng)
    return np.minimum(np.where(rng.random(n) < TRUTH["share"], weak, sound), END)


def model(times: np.ndarray) -> pm.Model:
    with pm.Model() as mixture:
        share = pm.Beta("share", alpha=2, beta=4)
        weak_shape = pm.Gamma("weak_shape", alpha=4, beta=2)
        sound_shape = pm.Gamma("sound_shape", alpha=4, beta=1)
        # The scales get separate ranges. Otherwise a chain can settle with the labels swapped.
        weak_scale = pm.Uniform("weak_scale", 0, EARLY)
        sound_scale = pm.Pareto("sound_scale", alpha=1, m=EARLY)
        populations = [
            bl.weibull.dist(shape=weak_shape, scale=weak_scale),
            bl.weibull.dist(shape=sound_shape, scale=sound_scale),
        ]
        weights = pm.math.stack([share, 1 - share])
        pm.Mixture("life", weights, populations, observed=times[times < END])
        # Summed in logs, the survivors' term stays finite where 1 - cdf would not.
        surviving = pm.math.stack([pm.logccdf(population, END) for population in populations])
        each = pm.math.logsumexp(pm.math.log(weights) + surviving)
        pm.Potential("survivors", np.sum(times >= END) * each)
    return mixture


def tables(options: common.Options) -> common.Tables:
    yield "posterior", common.posterior(common.sample(model(simulated()), options), TRUTH)


if __name__ == "__main__":
    common.run(tables, __doc__)
