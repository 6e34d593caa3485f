"""Quadrature against the reference table, closed forms and brute force."""

import contextlib
import importlib
import json
import re

import arviz as az
import numpy as np
import pymc as pm
import pytest
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from support import EXAMPLES, case, cautions_allowed, example, reference

import bayeslife as bl

TABLE = reference("posterior")
BEARINGS = bl.datasets.load("ball_bearings")
CENSORED = bl.LifeData([3, 5, 9, 12, 20], [1, 1, 0, 1, 0])


@pytest.fixture(scope="module")
def conjugate():
    """Three failures in a total time of 49, under gamma(2, 10): the posterior is gamma(5, 59)."""
    post = bl.fit(CENSORED, "exponential", {"rate": "gamma(2, 10)"}, seed=1)
    return post, stats.gamma(5, scale=1 / 59)


@pytest.mark.parametrize("key", TABLE.groupby(["file", "family", "priors"]).groups)
def test_the_reference_table(key):
    (folder, name), rows = key[0].split("/"), TABLE.groupby(["file", "family", "priors"])
    data = case(name) if folder == "cases" else bl.datasets.load(name.removesuffix(".csv"))
    with cautions_allowed():
        post = bl.fit(data, key[1], json.loads(key[2]))
        assert post.method == "quadrature"
        for row in rows.get_group(key).itertuples():
            found = post.summary(row.quantity).iloc[0]
            linex = post.estimate(row.quantity, bl.Linex(row.linex_c))
            assert_allclose(
                [found["mean"], found["sd"], linex], [row.mean, row.sd, row.linex],
                atol=1e-4 * row.sd, rtol=0,
            )  # fmt: skip
            assert abs(post.log_evidence - row.log_evidence) < 1e-4


def test_every_loss_in_closed_form(conjugate):
    post, exact = conjugate
    for loss, expected in [
        ("squared", 5 / 59),
        ("absolute", exact.median()),
        (bl.Linex(8), 5 * np.log1p(8 / 59) / 8),
        ("linex(-8)", -5 * np.log1p(-8 / 59) / 8),
        (bl.GeneralEntropy(1), 4 / 59),
    ]:
        assert abs(post.estimate("rate", loss) - expected) < 1e-3 * exact.std()
    assert_allclose(post.estimate("R(10)"), (59 / 69) ** 5, rtol=1e-6)
    assert_allclose(post.estimate("mean"), 59 / 4, rtol=1e-6)
    assert_allclose(post.estimate(lambda rate: rate**2), exact.moment(2), rtol=1e-6)
    evidence = 2 * np.log(10) + special.gammaln(5) - 5 * np.log(59)
    assert_allclose(post.log_evidence, evidence, atol=1e-6)


def test_intervals_and_curves_in_closed_form(conjugate):
    post, exact = conjugate
    assert_allclose(post.interval("rate", 0.9), exact.interval(0.9), atol=1e-3 * exact.std())
    below = optimize.brentq(
        lambda p: exact.pdf(exact.ppf(p)) - exact.pdf(exact.ppf(p + 0.9)), 1e-6, 0.1 - 1e-6
    )
    shortest = exact.ppf([below, below + 0.9])
    assert_allclose(post.interval("rate", 0.9, "hdi"), shortest, atol=3e-3 * exact.std())
    times = np.array([0, 2, 30.0])
    curve = post.reliability(times)
    assert_allclose(curve["estimate"], (59 / (59 + times)) ** 5, rtol=1e-6)
    assert_allclose(curve["lower"], np.exp(-times * exact.ppf(0.975)), rtol=1e-3)
    assert_allclose(post.hazard(times)["upper"], exact.ppf(0.975), rtol=1e-3)


def test_the_inverse_rayleigh_posterior_is_gamma():
    (name,) = bl.inverse_rayleigh.parameters
    post = bl.fit(BEARINGS, "inverse_rayleigh", {name: "gamma(1, 0.001)"})
    exact = stats.gamma(24, scale=1 / (0.001 + np.sum(BEARINGS.lower**-2.0)))
    assert_allclose(post.estimate(name), exact.mean(), rtol=1e-7)
    assert_allclose(post.interval(name), exact.interval(0.95), atol=1e-3 * exact.std())


def test_swgal_against_its_bound_matches_brute_force():
    data = bl.datasets.load("transceiver_repairs")
    post = bl.fit(data, "swgal", {"theta": "gamma(2, 4)", "beta": "gamma(2, 4)"})
    nodes, weights = special.roots_legendre(150)
    theta, gap = np.meshgrid(0.3 * (nodes + 1), 1.5 * (nodes + 1) ** 3 / 2, indexing="ij")
    beta = theta / (1 + theta) + gap
    density = bl.swgal(theta[..., None], beta[..., None]).logpdf(data.lower).sum(axis=-1)
    prior = stats.gamma(2, scale=1 / 4)
    mass = np.exp(density) * prior.pdf(theta) * prior.pdf(beta)
    mass *= np.outer(weights, weights * (nodes + 1) ** 2)
    for name, values in (("theta", theta), ("beta", beta)):
        mean = np.average(values, weights=mass)
        spread = np.average((values - mean) ** 2, weights=mass) ** 0.5
        assert abs(post.estimate(name) - mean) < 1e-3 * spread


@pytest.mark.parametrize(
    ("quantity", "loss"),
    [("rate", bl.Linex(-60)), ("mean", bl.Linex(-0.01)), ("rate", bl.GeneralEntropy(6))],
)
def test_an_estimate_that_does_not_exist_is_no_number(quantity, loss):
    post = bl.fit(CENSORED, "exponential", {"rate": "gamma(2, 10)"})
    with pytest.warns(bl.BayeslifeWarning, match="exist") as caught:
        assert not np.isfinite(post.estimate(quantity, loss))
    assert post.warnings and caught[0].filename == __file__


def test_an_infinite_mean_life_still_has_a_median():
    with pytest.warns(bl.BayeslifeWarning, match="no failures"):
        post = bl.fit(bl.LifeData([40], [0]), "exponential", {"rate": "gamma(1, 10)"})
    with pytest.warns(bl.BayeslifeWarning, match="exist"):
        assert not np.isfinite(post.estimate("mean"))
    assert_allclose(post.estimate("mean", "absolute"), 50 / np.log(2), rtol=1e-3)


@pytest.mark.parametrize(
    ("data", "family", "message"),
    [
        ("zero_failures", "weibull", "no failures.*prior"),
        ("one_failure_last", "weibull", "prior decides shape"),
        ("one_failure_last", "lognormal", "prior decides sigma"),
        ("late_entry", "ewird", "prior alone separates"),
    ],
)
def test_a_posterior_that_the_prior_decides_says_so(data, family, message):
    with pytest.warns(bl.BayeslifeWarning) as raised:
        bl.fit(case(data), family)
    assert any(re.search(message, str(item.message)) for item in raised)


def test_tied_failures_are_refused_or_flagged():
    with pytest.raises((bl.BayeslifeError, bl.BayeslifeWarning), match=r"tied|prior decides"):
        bl.fit([7.0] * 6, "lognormal")


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_family_recovers_its_reliability_under_the_default_priors(name):
    life = example(name)
    lives, end = life.rvs(200, 5), life.ppf(0.8)
    with cautions_allowed():
        post = bl.fit(bl.LifeData(np.minimum(lives, end), lives <= end), name)
    low, high = post.interval(f"R({life.median()})", 0.999)
    assert post.method == "quadrature" and 0.35 < low < 0.5 < high < 0.65


@pytest.mark.parametrize("family", ["weibull", "gamma", "lognormal", "loglogistic"])
def test_default_priors_of_a_scale_family_ignore_the_unit(family):
    small = bl.fit(CENSORED, family)
    large = bl.fit(bl.LifeData(CENSORED.lower * 1e9, [1, 1, 0, 1, 0]), family)
    assert_allclose(large.estimate("R(6e9)"), small.estimate("R(6)"), rtol=1e-5)


@pytest.mark.parametrize(
    "prior",
    [
        "Gamma(rate=10, shape=2)",
        pm.Gamma.dist(2, 10),
        bl.gamma.dist(shape=2, rate=10),
    ],
    ids=["string", "pymc", "zoo"],
)
def test_every_form_of_prior(prior):
    post = bl.fit(CENSORED, "exponential", {"rate": prior})
    assert_allclose(post.estimate("rate"), 5 / 59, rtol=1e-6)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_preliz_prior():
    # The last PreliZ for Python 3.11 needs this module, which Matplotlib no longer loads itself.
    with contextlib.suppress(ImportError):
        importlib.import_module("matplotlib.style.core")
    post = bl.fit(CENSORED, "exponential", {"rate": importlib.import_module("preliz").Gamma(2, 10)})
    assert_allclose(post.estimate("rate"), 5 / 59, rtol=1e-6)


def test_a_number_fixes_a_parameter():
    post = bl.fit(CENSORED, "gamma", {"shape": 1, "rate": "gamma(2, 10)"})
    assert_allclose([post.estimate("shape"), post.estimate("rate")], [1, 5 / 59], rtol=1e-6)


def test_a_prior_on_a_b_life_or_on_reliability():
    # Under the exponential law these are the gamma(2, 10) and gamma(2, 1) priors on the rate.
    scale = -10 * np.log(0.9)
    post = bl.fit(CENSORED, "exponential", {"B10": f"inverse_gamma(2, {scale})"})
    assert_allclose(post.estimate("rate"), 5 / 59, rtol=1e-6)
    # R(5) ~ beta(2, 1) is an exponential prior with rate 10.
    post = bl.fit(CENSORED, "exponential", {"R(5)": "beta(2, 1)"})
    assert_allclose(post.estimate("rate"), 4 / 59, rtol=1e-6)


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"shap": "gamma(2, 1)"}, "Did you mean 'shape'"),
        ({"shape": "gama(2, 1)"}, "Did you mean 'gamma'"),
        ({"shape": "gamma(2)"}, r"must be gamma\(shape, rate\)"),
        ({"shape": "gamma(2, -1)"}, "rate above 0"),
        ({"shape": "gamma(1 + 1, 1)"}, "Cannot read"),
        ({"shape": "print('evaluated')"}, "Cannot read"),
        ({"shape": "uniform(-2, -1)"}, "no room"),
        ({"shape": 1, "scale": 2}, "nothing to fit"),
        ("gamma(2, 1)", "must map names"),
    ],
)
def test_bad_priors(priors, message):
    with pytest.raises(bl.BayeslifeError, match=message):
        bl.fit(CENSORED, "weibull", priors)


def test_the_trace_has_independent_draws_that_a_seed_repeats(conjugate):
    post, exact = conjugate
    draws = post.trace["posterior"]["rate"].to_numpy()
    assert stats.kstest(draws.ravel(), exact.cdf).pvalue > 0.01
    again = bl.fit(CENSORED, "exponential", post.priors, seed=1)
    assert (again.trace["posterior"]["rate"].to_numpy() == draws).all()


@pytest.mark.filterwarnings("ignore::UserWarning:arviz")
@cautions_allowed()
def test_arviz_takes_the_trace():
    post = bl.fit(case("turbine_part_cracks"), "weibull", seed=1)
    summary = az.summary(post.trace, round_to=6)
    assert_allclose(float(summary.loc["shape", "mean"]), post.estimate("shape"), rtol=0.01)
    loo = az.loo(post.trace, pointwise=True)
    assert loo.n_data_points == 167
    ours = bl.compare(post.data, ["weibull"]).table["elpd_loo"].iloc[0]
    assert abs(ours - (loo.elpd if hasattr(loo, "elpd") else loo.elpd_loo)) < 0.15
    az.plot_trace(post.trace)
    assert plt.gcf().axes
    plt.close("all")


def test_under_heavy_censoring_the_default_priors_leave_the_shape_open():
    failures, end = np.array([90.0, 310, 520, 700, 950]), 1000
    data = bl.LifeData([*failures, end], [1] * 5 + [0], count=[1] * 5 + [5000])
    # With so few failures this pivot is exact: its quantiles are confidence limits for the shape.
    flat = stats.gamma(5, scale=1 / np.log(end / failures).sum())
    assert_allclose(bl.fit(data, "weibull").interval("shape"), flat.interval(0.95), rtol=0.2)
