"""A prior from what an engineer knows."""

import numpy as np
from scipy.special import gammaincinv

from bayeslife._errors import BayeslifeError, require_number, require_probability


def gamma_prior(lower: float, upper: float, prob: float = 0.9) -> str:
    """The gamma prior for a range that you believe in, with equal tails outside it.

    Args:
        lower: The low end of the range, above 0.
        upper: The high end.
        prob: The probability of the range.

    Returns:
        The prior as text, for a parameter or for a B-life.

    Examples:
        >>> bl.gamma_prior(1.5, 3)
        'gamma(22.9..., 10.4...)'
        >>> data = bl.datasets.load("ball_bearings")
        >>> post = bl.fit(data, "weibull", {"B10": bl.gamma_prior(20, 60)})
    """
    from scipy.optimize import brentq

    ratio = require_number("upper", upper, above=require_number("lower", lower, above=0)) / lower
    tail = (1 - require_probability("prob", prob)) / 2

    def excess(log_shape: float) -> float:
        low, high = gammaincinv(np.exp(log_shape), [tail, 1 - tail])
        return np.log(high / max(low, 1e-300) / ratio)

    if excess(-4) * excess(30) > 0:
        raise BayeslifeError(
            "No gamma prior has that range. Use a lognormal prior, or fix the value."
        )
    shape = np.exp(brentq(excess, -4, 30, xtol=1e-12))
    return f"gamma({shape:.8g}, {gammaincinv(shape, tail) / lower:.8g})"
