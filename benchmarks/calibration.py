"""Whether the posterior is computed correctly, and whether its intervals cover.

python benchmarks/calibration.py [ranks | coverage | field | averaging ...]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats

import bayeslife as bl

#: Gamma priors as (shape, rate).
PRIORS = {
    "wxged": {"nu": (2, 1), "zeta": (3, 1)},
    "weighted_xgamma": {"r": (2, 1), "theta": (3, 2)},
    "ewird": {"alpha": (3, 2), "theta": (3, 2)},
    "power_xgamma": {"theta": (3, 2), "beta": (4, 3)},
    "swgal": {"theta": (3, 2), "beta": (2, 1)},
}
TRUTHS = [
    bl.wxged(2, 2.5),
    bl.weighted_xgamma(1, 1),
    bl.ewird(1, 2),
    bl.power_xgamma(1.5, 0.8),
    bl.swgal(1, 2),
    bl.weibull(2, 100),
    bl.lognormal(4, 0.6),
]


def in_parallel(work, *fixed, count):
    def quietly(seed):
        warnings.simplefilter("ignore", bl.BayeslifeWarning)
        return work(*fixed, np.random.default_rng(seed))

    return pd.DataFrame(Parallel(-1)(delayed(quietly)(seed) for seed in range(count)))


def show(rows):
    table = pd.DataFrame(rows).astype(str)
    for line in [table.columns, ["---"] * table.shape[1], *table.to_numpy()]:
        print("| " + " | ".join(line) + " |")
    print()


def posterior_ranks(name, rng):
    """Where the truth falls in its posterior: uniform if all is right (Talts et al. 2018)."""
    while True:
        truth = {key: rng.gamma(shape, 1 / rate) for key, (shape, rate) in PRIORS[name].items()}
        try:
            life = bl.zoo[name](**truth)
            break
        except bl.BayeslifeError:  # the prior is cut to the family's domain
            continue
    lives, ends = life.rvs(15, rng), rng.exponential(4, 15)
    priors = {key: f"gamma{pair}" for key, pair in PRIORS[name].items()}
    post = bl.fit(bl.LifeData(np.minimum(lives, ends), lives <= ends), name, priors)
    values = truth | {"h(1)": life.hazard(1), "B10": life.ppf(0.1)}
    return [bl.probability(post, f"{key} < {value}") for key, value in values.items()]


def ranks():
    print("Kolmogorov-Smirnov p-values of 1,000 ranks, n = 15, random censoring\n")
    columns, rows = ["First parameter", "Second parameter", "h(1)", "B10"], []
    for name in PRIORS:
        p = stats.kstest(in_parallel(posterior_ranks, name, count=1000), "uniform").pvalue
        rows.append({"Family": name, **dict(zip(columns, p.round(2), strict=True))})
    show(rows)


def coverage():
    print("Coverage in % of 95% intervals for R(t), Bayes (Wald), 2,000 replications\n")
    rows = []
    for life in TRUTHS:
        levels = {f"R({life.isf(level):.6g})": level for level in (0.9, 0.5)}
        cells = {quantity: {} for quantity in levels}
        for label, scheme in (("", None), (", half censored", bl.RandomCensoring(0.5))):
            study = bl.simulate(
                life, [10, 30], 2000, ["bayes", "mle"], list(levels), 1, censoring=scheme
            )
            covered = 100 * study.table.set_index(["quantity", "n", "estimator"])["coverage"]
            for (quantity, n), pair in covered.unstack().iterrows():
                cells[quantity][f"n = {n}{label}"] = "{bayes:.1f} ({mle:.1f})".format(**pair)
        rows += [{"Truth": life, "R(t)": levels[key], **row} for key, row in cells.items()]
    show(rows)


def field():
    print("The same when 500 units run until 1% are expected to have failed\n")
    rows = []
    for life in (bl.weibull(0.8, 100), bl.weibull(3, 100), bl.lognormal(4, 1)):
        options = {"censoring": bl.TypeI(life.ppf(0.01)), "losses": "absolute"}
        study = bl.simulate(life, 500, 2000, ["bayes", "mle"], ["B1", "B10"], 1, **options)
        covered = 100 * study.table.set_index(["quantity", "estimator"])["coverage"].unstack()
        cells = covered.apply(lambda pair: "{:.1f} ({:.1f})".format(*pair), axis=1)
        rows.append({"Truth": life, **cells})
    show(rows)


def average_covers(rng):
    life = [bl.weibull(2, 100), bl.lognormal(4, 0.6), bl.weibull(0.8, 100)][rng.integers(3)]
    lives, end = life.rvs(25, rng), rng.choice([life.median(), np.inf])
    data, found = bl.LifeData(np.minimum(lives, end), lives <= end), {}
    for weighting in ("pseudo_bma", "stacking"):
        average = bl.compare(data, weighting=weighting, progress=False)
        for label, belief in ((weighting, average), ("best alone", average.fits[average.best])):
            for percent in (1, 10, 90):
                low, high = belief.interval(f"B{percent}")
                found[label, f"B{percent}"] = low < life.ppf(percent / 100) < high
    return found


def averaging():
    print("Coverage in % of the whole zoo's 95% intervals, 200 samples of 25\n")
    covered = 100 * in_parallel(average_covers, count=200).mean()
    covered.index = pd.MultiIndex.from_tuples(covered.index)
    show(covered.unstack().round(1).reset_index(names="Weights"))


if __name__ == "__main__":
    warnings.simplefilter("ignore", bl.BayeslifeWarning)
    parts = {part.__name__: part for part in (ranks, coverage, field, averaging)}
    for name in sys.argv[1:] or parts:
        parts[name]()
