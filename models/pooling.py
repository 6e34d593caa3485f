"""Partial pooling: Weibull lives from batches whose log scales vary about a common mean."""

import common
import numpy as np
import pandas as pd
import pymc as pm

import bayeslife as bl

TRUTH = {"shape": 2.0, "mean": 7.0, "spread": 0.4}
BATCHES, UNITS, END = 30, 5, 1600.0


def simulated() -> tuple[bl.LifeData, np.ndarray, np.ndarray]:
    """The data, each unit's batch, and each batch's true scale."""
    rng = np.random.default_rng(common.SEED)
    scales = rng.lognormal(TRUTH["mean"], TRUTH["spread"], BATCHES)
    batch = np.repeat(np.arange(BATCHES), UNITS)
    life = bl.weibull(TRUTH["shape"], scales[batch]).rvs(random_state=rng)
    return bl.LifeData(time=np.minimum(life, END), event=life < END), batch, scales


def model(data: bl.LifeData, batch: np.ndarray) -> pm.Model:
    with pm.Model(coords={"batch": range(BATCHES)}) as pooling:
        shape = pm.Gamma("shape", alpha=2, beta=1)
        mean = pm.Normal("mean", mu=np.log(END), sigma=3)
        spread = pm.HalfNormal("spread", sigma=1)
        # Non-centred: with few units a batch, the centred form has a funnel that NUTS misses.
        score = pm.Normal("score", dims="batch")
        scale = pm.Deterministic("scale", pm.math.exp(mean + spread * score), dims="batch")
        bl.weibull.rv("life", shape=shape, scale=scale[batch], observed=data)
    return pooling


def tables(options: common.Options) -> common.Tables:
    data, batch, scales = simulated()
    trace = common.sample(model(data, batch), options)
    yield "posterior", common.posterior(trace, TRUTH)
    draws = trace["posterior"]
    each = bl.weibull(draws["shape"].to_numpy()[..., None], draws["scale"].to_numpy()).sf(800)
    lower, upper = np.quantile(each, [0.025, 0.975], axis=(0, 1))
    true = bl.weibull(TRUTH["shape"], scales).sf(800)
    table = pd.DataFrame({"true": true, "mean": each.mean((0, 1)), "lower": lower, "upper": upper})
    yield "reliability_at_800", table.rename_axis("batch")


if __name__ == "__main__":
    common.run(tables, __doc__)
