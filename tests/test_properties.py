import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats
from support import example, reference

import bayeslife as bl

PROPERTIES = reference("properties")
METHODS = {
    "variance": lambda life: life.var(),
    "quantile": lambda life, p: life.ppf(p),
    "raw_moment": lambda life, k: life.moment(k),
    "mean_deviation_about_mean": lambda life: life.mean_deviation("mean"),
    "mean_deviation_about_median": lambda life: life.mean_deviation("median"),
}


def expectation(life, function, low=0.0):
    """E[function(X); X > low] by SciPy's adaptive rule on log time."""
    cuts = np.log([max(low, x) for x in (life.ppf(1e-30), life.median(), life.isf(1e-60))])

    def integrand(u):
        return function(np.exp(u)) * life.pdf(np.exp(u)) * np.exp(u)

    return sum(integrate.quad(integrand, *cuts[i : i + 2], limit=200)[0] for i in (0, 1))


@pytest.mark.parametrize("name", PROPERTIES["family"].unique())
def test_properties_match_the_reference(name):
    for row in PROPERTIES[PROPERTIES["family"] == name].itertuples():
        life = bl.zoo[name](**json.loads(row.params))
        method = METHODS.get(row.property) or getattr(type(life), row.property)
        value = method(life) if np.isnan(row.argument) else method(life, row.argument)
        assert_allclose(value, row.value, rtol=1e-8, err_msg=str(row))


@pytest.mark.parametrize("name", bl.zoo)
def test_every_family_against_plain_quadrature(name):
    life = example(name)
    t = life.ppf(0.7)
    assert_allclose(life.moment(0.4), expectation(life, lambda x: x**0.4), rtol=1e-7)
    assert_allclose(life.mgf(-1 / t), expectation(life, lambda x: np.exp(-x / t)), rtol=1e-7)
    assert_allclose(
        life.conditional_moment(0.4, t), expectation(life, lambda x: x**0.4, t) / 0.3, rtol=1e-7
    )
    assert_allclose(
        life.conditional_mgf(-1 / t, t),
        expectation(life, lambda x: np.exp(-x / t), t) / 0.3,
        rtol=1e-7,
    )
    root = expectation(life, lambda x: life.pdf(x) ** 0.25)
    assert_allclose(life.renyi_entropy(1.25), -4 * np.log(root), rtol=1e-7)
    assert_allclose(life.residual_life(t).mean(), life.mean_residual_life(t), rtol=1e-7)
    assert life.pdf(life.mode()) >= life.pdf(life.ppf(np.linspace(0.001, 0.999, 500))).max()


def test_what_does_not_exist_is_not_a_number():
    assert bl.inverse_exponential(2).mean() == np.inf
    assert bl.inverse_exponential(2).mean_residual_life(1) == np.inf
    assert np.isnan(bl.inverse_exponential(2).lorenz(0.5))
    assert_allclose(bl.generalized_inverted_exponential(2, 1).moment([2, 2.5]), np.inf)
    assert np.isfinite(bl.generalized_inverted_exponential(2, 1).moment(1.99))
    assert bl.generalized_exponential(0.5, 1).moment(-0.5) == np.inf
    for life in (
        bl.lognormal(0, 0.1),
        bl.weibull(0.99, 1),
        bl.lomax(50, 1),
        bl.power_xgamma(1, 0.9),
    ):
        assert life.mgf(1e-3) == np.inf
    assert_allclose(bl.xgamma(2).mgf([2, 3]), np.inf)
    assert_allclose(bl.weibull(2, 1).renyi_entropy([0, -1]), np.inf)


def test_generating_functions_against_closed_forms():
    s = np.array([-3, 0, 0.5, 1.98])
    expected = special.gamma(3.5) * special.gamma(1 - s / 2) / special.gamma(3.5 - s / 2)
    life = bl.generalized_exponential(2.5, 2)
    assert_allclose(life.mgf(s), expected, rtol=1e-8)
    assert life.mgf(2) == np.inf
    z = 1j * np.array([0, 0.7, -9])
    expected = special.gamma(3.5) * special.gamma(1 - z / 2) / special.gamma(3.5 - z / 2)
    assert_allclose(life.cf(z.imag), expected, atol=1e-9)
    assert_allclose(bl.gamma(2.5, 2).cf(3), (1 - 1.5j) ** -2.5)
    assert_allclose(bl.rayleigh(1).cgf(30), 450 + np.log(30 * np.sqrt(2 * np.pi)), rtol=1e-10)
    root = 2 * np.sqrt(-1j * 1.5 * 2)
    assert_allclose(bl.inverse_exponential(2).cf(1.5), root * special.kv(1, root), atol=1e-8)


def test_narrow_distributions_keep_their_higher_moments():
    life = bl.gamma(1e6, 3)
    assert_allclose(
        [life.cv(), life.skewness(), life.kurtosis()], [1e-3, 2e-3, 3 + 6e-6], rtol=1e-7
    )


def test_entropies_of_the_exponential():
    life = bl.exponential(3)
    assert_allclose(life.renyi_entropy([1, 2.5]), [1 - np.log(3), np.log(2.5) / 1.5 - np.log(3)])
    assert_allclose(life.tsallis_entropy(2), 1 - 1.5)
    assert_allclose(life.generalized_entropy([0, 1, 2]), [np.euler_gamma, 1 - np.euler_gamma, 0.5])


def test_residual_lives():
    memoryless = bl.exponential(2).residual_life(400)
    assert_allclose(memoryless.cdf([1e-12, 1]), -np.expm1([-2e-12, -2]), rtol=1e-8)
    assert_allclose([memoryless.median(), memoryless.var()], [np.log(2) / 2, 0.25], rtol=1e-8)
    life = bl.wxged(2, 2.5)
    back = life.reversed_residual_life(2)
    assert_allclose(back.sf([0.5, 2, 3]), [life.cdf(1.5) / life.cdf(2), 0, 0])
    assert_allclose(back.mean(), integrate.quad(life.cdf, 0, 2)[0] / life.cdf(2), rtol=1e-8)
    assert_allclose(back.cdf(back.ppf([0.01, 0.99])), [0.01, 0.99])


def test_order_statistics():
    life = bl.exponential(1)
    assert_allclose(life.order_statistic(3, 5).mean(), 1 / 5 + 1 / 4 + 1 / 3)
    assert_allclose(life.order_statistic(1, 5).logsf(400), -2000)
    assert_allclose(life.order_statistic(2, 7).cdf(0.3), stats.beta(2, 6).cdf(life.cdf(0.3)))
    margin = integrate.quad(lambda y: life.joint_order_pdf(0.4, y, 2, 4, 5), 0.4, 50)[0]
    assert_allclose(margin, life.order_statistic(2, 5).pdf(0.4))
    assert life.joint_order_pdf(2, 1, 2, 4, 5) == 0


@pytest.mark.parametrize(
    ("life", "shape", "turns"),
    [
        (bl.exponential(3), "constant", []),
        (bl.weibull(0.5, 1), "decreasing", []),
        (bl.wxged(0.106, 1), "increasing", []),
        (bl.wxged(0.105, 1), "increasing-decreasing-increasing", None),
        (bl.xged(2), "bathtub", [(np.sqrt(3) - 1) / 2]),
        (bl.xgamma(4), "bathtub", [0.5]),
        (bl.loglogistic(3, 2), "unimodal", [2 * 2 ** (1 / 3)]),
        (bl.inverse_gaussian(1, 1), "unimodal", None),
        (bl.inverse_gaussian(50, 0.01), "unimodal", None),
        (bl.lognormal(0, 0.05), "unimodal", None),
        (bl.power_xgamma(1, 0.9), "decreasing-increasing-decreasing", None),
    ],
    ids=str,
)
def test_hazard_shapes(life, shape, turns):
    found = life.hazard_shape()
    assert found.shape == shape
    if turns is not None:
        assert_allclose(found.turning_points, turns, rtol=1e-7)


def test_stochastic_orders():
    assert all(bl.xged(2).smaller_than(bl.wxged(1, 2)).values())
    assert not any(bl.wxged(1, 2).smaller_than(bl.xged(2)).values())
    assert not any(bl.weibull(1, 1).smaller_than(bl.weibull(2, 1)).values())
    # Sen et al. prove the hazard-rate order; the likelihood-ratio order can fail.
    assert bl.length_biased_xgamma(0.11).smaller_than(bl.length_biased_xgamma(0.1))["hazard_rate"]
    orders = bl.xgamma(0.011).smaller_than(bl.xgamma(0.01))
    assert orders["usual"]
    assert not any(bl.ewird(2, 10).smaller_than(bl.ewird(1, 1)).values())
    orders = bl.exponential(1).smaller_than(bl.xged(1))
    assert orders == {
        "likelihood_ratio": True,
        "hazard_rate": True,
        "usual": True,
        "mean_residual_life": True,
    }
    orders = bl.xged(1).smaller_than(bl.exponential(0.3))
    assert orders["hazard_rate"] and not orders["likelihood_ratio"]
