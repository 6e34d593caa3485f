"""Two independent failure modes: a unit fails by the first to strike, which censors the other."""

import common
import numpy as np
import pandas as pd
import pymc as pm

import bayeslife as bl

TRUTH = {"rate": 5e-4, "shape": 3.5, "scale": 1000.0}
END = 1100.0


def simulated(n: int = 200) -> tuple[np.ndarray, np.ndarray]:
    """Each unit's time, and what ended it."""
    rng = np.random.default_rng(common.SEED)
    shock = bl.exponential(TRUTH["rate"]).rvs(n, rng)
    wear = bl.weibull(TRUTH["shape"], TRUTH["scale"]).rvs(n, rng)
    ends = np.array([shock, wear, np.full(n, END)])
    return ends.min(axis=0), np.array(["shock", "wear", "survived"])[ends.argmin(axis=0)]


def model(times: np.ndarray, cause: np.ndarray) -> pm.Model:
    with pm.Model() as competing:
        rate = pm.LogNormal("rate", mu=-np.log(END), sigma=2)
        shape = pm.Gamma("shape", alpha=2, beta=0.5)
        scale = pm.LogNormal("scale", mu=np.log(END), sigma=2)
        bl.exponential.rv("shock", rate, observed=bl.LifeData(times, event=cause == "shock"))
        bl.weibull.rv("wear", shape, scale, observed=bl.LifeData(times, event=cause == "wear"))
    return competing


def reliability(t: float, rate: np.ndarray, shape: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """A unit survives when it survives both modes."""
    return bl.exponential(rate).sf(t) * bl.weibull(shape, scale).sf(t)


def tables(options: common.Options) -> common.Tables:
    trace = common.sample(model(*simulated()), options)
    yield "posterior", common.posterior(trace, TRUTH)
    draws, rows = {name: trace["posterior"][name].to_numpy() for name in TRUTH}, {}
    for t in (200, 500, 1000):
        each = reliability(t, **draws)
        rows[t] = [reliability(t, **TRUTH), each.mean(), *np.quantile(each, [0.025, 0.975])]
    table = pd.DataFrame(rows, ["true", "mean", "lower", "upper"]).T
    yield "reliability", table.rename_axis("time")


if __name__ == "__main__":
    common.run(tables, __doc__)
