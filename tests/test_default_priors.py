"""Default priors against exact confidence intervals, and the cautions where a prior decides."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from support import cautions_allowed, kinds

import bayeslife as bl


def assert_near(interval, right, share):
    assert np.abs(np.subtract(interval, right)).max() < share * np.ptp(right)


@pytest.mark.parametrize(("centre", "spread"), [(0, 1), (20, 0.02), (-12, 3)])
def test_a_lognormal_median_has_students_interval(centre, spread):
    y = np.random.default_rng(3).normal(centre, spread, 25)
    right = stats.t(24, y.mean(), stats.sem(y)).interval(0.95)
    assert_near(np.log(bl.fit(np.exp(y), "lognormal").interval("median")), right, 0.04)


@pytest.mark.parametrize("levels", [(228, 230, 232, 234), (0.1, 0.2, 0.4, 0.5)])
def test_a_cubic_term_far_from_zero_has_students_interval(levels):
    v = np.repeat(np.array(levels, dtype=float), 8)
    c = (v - v.mean()) / v.std()
    x = np.vander(c, 4)
    y = x @ [0.4, -0.5, 0.2, 6] + np.random.default_rng(2).normal(0, 0.3, len(v))
    slopes, squares = np.linalg.lstsq(x, y)[:2]
    error = np.sqrt(np.linalg.inv(x.T @ x)[0, 0] * squares[0] / 28)
    data = pd.DataFrame({"time": np.exp(y), "v": v})
    post = bl.fit(data, "lognormal", formula="v + I(v**2) + I(v**3)", seed=1)
    right = np.array(stats.t(28, slopes[0], error).interval(0.95)) / v.std() ** 3
    assert_near(post.interval("I(v ** 3)"), right, 0.06)


@cautions_allowed()
def test_a_narrow_gompertz_is_covered():
    law = stats.gompertz(np.exp(-40), scale=2)
    ends = np.array(
        [bl.fit(law.rvs(25, random_state=s), "gompertz").interval("B10") for s in range(20)]
    )
    assert np.sum((ends[:, 0] < law.ppf(0.1)) & (law.ppf(0.1) < ends[:, 1])) >= 17


@cautions_allowed()
def test_one_early_failure_among_many_survivors_points_to_a_falling_hazard():
    """The likelihood of the shape k is k 0.02^k, which has under 10% of its mass above 1."""
    post = bl.fit(bl.LifeData([10, 500], [1, 0], count=[1, 300_000]), "weibull")
    assert bl.probability(post, "shape > 1") < stats.gamma(2, scale=1 / np.log(50)).sf(1) + 0.05


@pytest.mark.parametrize("family", ["weibull", "gompertz", "cure(lognormal)"])
def test_the_priors_can_be_passed_back_as_objects_or_as_text(family):
    data = bl.datasets.load("ball_bearings")
    with cautions_allowed():
        post = bl.fit(data, family)
        for priors in (post.priors, {name: str(prior) for name, prior in post.priors.items()}):
            assert_allclose(
                bl.fit(data, family, priors).interval("B10"), post.interval("B10"), 1e-3
            )
    assert tuple(post.priors) == tuple(post.family.parameters)


def test_a_coefficient_that_the_data_bound_on_one_side_is_the_priors():
    data = pd.DataFrame({"time": [30, 52, 61, 90, 100, 100], "event": [1, 1, 1, 1, 0, 0]})
    data = data.assign(count=[1, 1, 1, 1, 4, 30], load=[9, 9, 9, 9, 9, 5])
    assert "prior" in kinds(lambda: bl.fit(data, "lognormal", formula="log(load)"))


def test_a_firm_prior_of_your_own_is_noticed_too():
    data = bl.datasets.load("ball_bearings")
    assert "prior" in kinds(lambda: bl.fit(data, "weibull", {"shape": "gamma(400, 300)"}))
    assert not kinds(lambda: bl.fit(data, "weibull", {"shape": "gamma(2, 1)"}))


@pytest.mark.parametrize("family", ["weibull", "lognormal", "gamma"])
def test_one_inspection_leaves_a_ridge(family):
    data = bl.LifeData(lower=[0, 40], upper=[40, np.inf], count=[12, 80])
    assert "not_identified" in kinds(lambda: bl.mle(data, family))


@cautions_allowed()
def test_the_peak_at_the_data_is_found_under_a_distant_prior():
    """With mu integrated out, the posterior of sigma is one-dimensional."""
    y = np.random.default_rng(5).normal(1, 0.01, 50)
    post = bl.fit(np.exp(y), "lognormal", {"mu": "normal(-2, 0.16)", "sigma": "lognormal(0, 2)"})
    u = np.linspace(-8, 3, 6000)
    variance = np.exp(2 * u)
    prior = stats.norm.logpdf(y.mean(), -2, np.sqrt(0.16**2 + variance / 50)) - u**2 / 8
    weights = special.softmax(-49 * u - 25 * y.var() / variance + prior)
    assert_allclose(post.estimate("sigma", "absolute"), np.exp(u[weights.argmax()]), rtol=0.03)


def test_a_rate_beyond_the_range_of_doubles_is_a_caution():
    times = np.random.default_rng(1).lognormal(12, 0.004, 30)
    assert "boundary" in kinds(lambda: bl.fit(times, "power_lindley"))


@cautions_allowed()
def test_probabilities_from_a_large_grid_come_without_steps():
    post = bl.fit(np.random.default_rng(0).weibull(2, 12), "generalized_gamma")
    cuts = np.linspace(*post.interval("sigma", 0.3), 12)
    steps = np.diff([bl.probability(post, f"sigma < {cut}") for cut in cuts])
    assert steps.max() < 1.5 * steps.min()


def test_a_forecast_over_many_young_cohorts_is_their_sum():
    post = bl.fit(np.random.default_rng(1).weibull(0.4, 2000) * 1e4, "weibull")
    ages = np.arange(1000.0)

    def expected(shape, scale):
        return sum(-np.expm1((a / scale) ** shape - ((a + 1) / scale) ** shape) for a in ages)

    assert_allclose(bl.forecast(post, 1, ages, seed=1).mean, post.estimate(expected), rtol=2e-3)


@cautions_allowed()
def test_a_light_family_does_not_drag_an_average_out_of_its_interval():
    average = bl.compare(bl.datasets.load("relief_times"), method="mle", progress=False)
    low, high = average.interval("mean")
    assert low < average.estimate("mean") < high


@pytest.mark.parametrize("family", ["weibull", "power_xgamma", "lognormal"])
def test_an_ordinary_sample_gets_its_means_with_no_caution(family):
    times = np.random.default_rng(4).weibull(2.2, 22) * 50
    post = bl.fit(times, family)
    assert_allclose(post.estimate("mean"), times.mean(), rtol=0.1)
    assert np.isfinite(post.estimate("B10")) and not post.cautions
