"""Estimates that assume no family, against SciPy and against sums worked by hand."""

import numpy as np
import pytest
from scipy import optimize, stats
from support import case

import bayeslife as bl

INF = np.inf


def tied_sample(seed=0, size=60):
    rng = np.random.default_rng(seed)
    life, watched = np.ceil(10 * rng.weibull(1.5, size)), rng.integers(1, 20, size)
    return np.minimum(life, watched), life <= watched


def survival_at(table, times):
    """Turnbull's survival at times that lie inside none of its intervals."""
    return np.array([table["probability"][table["end"] > time].sum() for time in times])


def test_describe_agrees_with_scipy():
    times = bl.datasets.load("bladder_cancer").lower
    known, found = stats.describe(times), bl.describe(times)
    assert found[["n", "min", "max", "mean", "variance"]].tolist() == pytest.approx(
        [known.nobs, *known.minmax, known.mean, known.variance]
    )
    assert found[["skewness", "excess_kurtosis", "iqr"]].tolist() == pytest.approx(
        [known.skewness, known.kurtosis, stats.iqr(times)]
    )


def test_describe_counts_units():
    found = bl.describe(bl.LifeData([1.5, 2.5, 6.5], count=[1, 5, 2]))
    assert found[["n", "mean", "median", "q1", "q3", "mode"]].tolist() == pytest.approx(
        [8, 27 / 8, 2.5, 2.5, 3.5, 2.5]
    )


def test_describe_one_value():
    found = bl.describe([4.0])
    assert found[["mean", "mode", "iqr"]].tolist() == [4, 4, 0]
    assert found[["variance", "skewness"]].isna().all()


@pytest.mark.parametrize("method", [bl.describe, bl.ttt])
def test_summaries_refuse_censored_data(method):
    with pytest.raises(bl.BayeslifeError, match="cannot take censored data"):
        method(bl.LifeData([1, 2], [1, 0]))


def test_total_time_on_test():
    # By the failures at 1, 2, 2 and 5 the four units have run 4, 7, 7 and 10 in all.
    found = bl.ttt(bl.LifeData([5, 1, 2], count=[1, 1, 2]))
    np.testing.assert_allclose(found["fraction"], [0.25, 0.5, 0.75, 1])
    np.testing.assert_allclose(found["ttt"], [0.4, 0.7, 0.7, 1])


@pytest.mark.filterwarnings("ignore:The confidence interval is undefined")
@pytest.mark.parametrize("seed", range(3))
def test_kaplan_meier_agrees_with_scipy(seed):
    times, failed = tied_sample(seed)
    found = bl.kaplan_meier(bl.LifeData(times, failed), prob=0.9)
    known = stats.ecdf(stats.CensoredData.right_censored(times, ~failed)).sf
    band = known.confidence_interval(0.9, method="log-log")
    for column, curve in (("survival", known), ("lower", band.low), ("upper", band.high)):
        np.testing.assert_allclose(found[column], curve.evaluate(found.index), rtol=1e-10)


def test_kaplan_meier_with_entry_times_and_counts():
    data = bl.LifeData(
        [2, 4, 4, 6, 7], [1, 1, 0, 1, 0], count=[1, 2, 1, 1, 3], entry=[0, 0, 1, 2, 5]
    )
    found = bl.kaplan_meier(data)
    # The unit that enters at 2 is not at risk at 2, and the one withdrawn at 4 is at risk at 4.
    assert found["at_risk"].to_dict() == {2: 4, 4: 4, 6: 4}
    np.testing.assert_allclose(found["survival"], np.cumprod([3 / 4, 2 / 4, 3 / 4]))


@pytest.mark.parametrize("estimate", [bl.kaplan_meier, bl.turnbull])
def test_a_risk_set_that_empties_is_a_caution(estimate):
    with pytest.warns(bl.BayeslifeWarning, match="Every unit at risk had failed"):
        found = estimate(bl.LifeData([2, 6, 7], [1, 1, 0], entry=[0, 3, 3]))
    assert found["survival"].max() == pytest.approx(0, abs=1e-9)


def test_no_failures_give_no_steps():
    data = case("zero_failures")
    assert bl.kaplan_meier(data).empty
    assert bl.turnbull(data).to_numpy().tolist() == [[data.lower.max(), INF, 1, 0]]


def test_kaplan_meier_points_to_turnbull():
    with pytest.raises(bl.BayeslifeError, match=r"bl\.turnbull"):
        bl.kaplan_meier(case("turbine_part_cracks"))


@pytest.mark.parametrize("late", [False, True])
def test_turnbull_is_kaplan_meier_without_intervals(late):
    times, failed = tied_sample()
    entry = np.floor(times * np.random.default_rng(1).uniform(0, 0.8, len(times))) * late
    data = bl.LifeData(times, failed, entry=entry)
    known = bl.kaplan_meier(data)["survival"]
    np.testing.assert_allclose(survival_at(bl.turnbull(data), known.index), known, atol=1e-7)


def test_turnbull_of_disjoint_intervals_is_their_shares():
    data = case("turbine_part_cracks")
    found = bl.turnbull(data)
    np.testing.assert_array_equal(found[["start", "end"]].T, [data.lower, data.upper])
    np.testing.assert_allclose(found["probability"], data.count / 167)


def test_turnbull_of_overlapping_intervals():
    # With p in (1, 2] and the rest in (3, 4] the likelihood is p^3 * 1^2 * (1 - p).
    found = bl.turnbull(bl.LifeData(lower=[0, 1, 3], upper=[2, 4, 5], count=[3, 2, 1]))
    np.testing.assert_allclose(found, [[1, 2, 0.75, 0.25], [3, 4, 0.25, 0]], atol=1e-8)


@pytest.mark.parametrize("size", [40, 2000])
def test_turnbull_of_single_inspections_is_isotonic_regression(size):
    rng = np.random.default_rng(2)
    seen = np.sort(rng.uniform(0, 3, size))
    failed = rng.exponential(size=size) < seen
    found = bl.turnbull(
        bl.LifeData(lower=np.where(failed, 0, seen), upper=np.where(failed, seen, INF))
    )
    known = optimize.isotonic_regression(failed.astype(float)).x
    np.testing.assert_allclose(1 - survival_at(found, seen), known, atol=1e-5)


def test_turnbull_with_intervals_and_entry_times_maximises_the_likelihood():
    rng = np.random.default_rng(3)
    life, entry = np.ceil(5 * rng.weibull(2, 150)), rng.integers(0, 3, 150)
    life, entry = life[life > entry], entry[life > entry]
    lower = np.maximum(life - rng.integers(1, 4, len(life)), entry)
    upper = life + rng.integers(0, 3, len(life))
    days = np.arange(1, upper.max() + 1)
    within, after = (lower[:, None] < days) & (days <= upper[:, None]), entry[:, None] < days

    def deviance(mass):
        return -np.log(within @ mass / (after @ mass)).sum()

    best = optimize.minimize(deviance, np.ones(len(days)), bounds=[(1e-12, None)] * len(days))
    found = bl.turnbull(bl.LifeData(lower=lower, upper=upper, entry=entry))
    mass = -np.diff(survival_at(found, [0, *days]))
    assert deviance(mass) <= best.fun + 1e-7
    np.testing.assert_allclose(mass, best.x / best.x.sum(), atol=1e-3)


def test_describe_with_counts_is_that_of_the_repeated_times():
    times, count = np.array([4.0, 1.5, 9.0, 2.5, 7.0]), np.array([3, 2, 1, 0, 4])
    each = np.repeat(times, count)
    found = bl.describe(bl.LifeData(times, count=count))
    assert found[["min", "q1", "median", "q3", "max"]].tolist() == pytest.approx(
        np.quantile(each, [0, 0.25, 0.5, 0.75, 1])
    )
    assert found[["variance", "skewness"]].tolist() == pytest.approx(
        [each.var(ddof=1), stats.skew(each)]
    )


def test_a_huge_count_is_answered_or_refused():
    data = bl.LifeData([1, 2, 5], count=[1e12, 2e12, 1e12])
    assert bl.describe(data)[["n", "mean", "median"]].tolist() == [4e12, 2.5, 2]
    for method in (bl.ttt, lambda data: bl.fit_point(data, "weibull", "mps")):
        with pytest.raises(bl.BayeslifeError, match=r"at most [\d,]+ units"):
            method(data)
