"""Random truths, and the studies that observe them, for the calibration benchmark.

A design takes a family and a generator. It gives data, a formula, the condition to judge at, and
the true B10 there; or None where it does not apply to the family.
"""

import numpy as np
import pandas as pd

import bayeslife as bl


def random_life(family, rng):
    """Parameters drawn at random, among those that give a spread of a real lifetime."""
    while True:
        try:
            life = family(**{name: rng.lognormal(0.3, 0.9) for name in family.parameters})
        except bl.BayeslifeError:  # outside its domain
            continue
        if 0.15 < np.log(life.ppf(0.75) / life.ppf(0.25)) < 3:
            return life


def _study(life, data):
    return data, None, {}, life.ppf(0.1)


def until(failures, units):
    def design(family, rng):
        life = random_life(family, rng)
        lives = np.sort(life.rvs(units, rng))
        end = rng.uniform(*lives[failures - 1 : failures + 1])
        return _study(life, bl.LifeData(np.minimum(lives, end), lives <= end))

    return design


def complete(units):
    def design(family, rng):
        life = random_life(family, rng)
        return _study(life, life.rvs(units, rng))

    return design


def entry_times(family, rng):
    life = random_life(family, rng)
    entry = life.ppf(rng.uniform(0.2, 0.7, 60))
    lives, ends = life.isf(life.sf(entry) * rng.random(60)), life.isf(life.sf(entry) / 2)
    return _study(life, bl.LifeData(np.minimum(lives, ends), lives <= ends, entry=entry))


def inspections(visits, units):
    def design(family, rng):
        life = random_life(family, rng)
        edges = np.append(np.linspace(0, life.ppf(rng.uniform(0.6, 0.9)), visits + 1), np.inf)
        place = np.searchsorted(edges, life.rvs(units, rng))
        return _study(life, bl.LifeData(lower=edges[place - 1], upper=edges[place]))

    return design


def narrow(family, rng):
    """The member of the family that fits a lognormal sample with a spread of 2%."""
    try:
        sample = rng.lognormal(rng.uniform(0, 2), 0.02, 200)
        life = family(**bl.mle(sample, family).params)
    except bl.BayeslifeError:
        return None
    return _study(life, life.rvs(30, rng)) if life.ppf(0.75) < 1.04 * life.ppf(0.25) else None


def quadratic(family, rng):
    life, volts = random_life(family, rng), np.repeat([95.0, 100, 105], 8)
    slope, curvature = rng.normal(0, [0.1, 0.03])
    time = life.rvs(24, rng) * np.exp(slope * (volts - 100) + curvature * (volts - 100) ** 2)
    stretch = np.exp(-5 * slope + 25 * curvature)
    data = pd.DataFrame({"time": time, "v": volts})
    return data, "v + I(v**2)", {"v": 95}, life.ppf(0.1) * stretch


def interaction(family, rng):
    def log_stretch(temp, volts):
        heat, field = 11604.518 / (temp + 273.15) - 26.2, -np.log(volts / 250)
        return slopes @ np.array([heat, field, heat * field])

    life, slopes = random_life(family, rng), rng.normal([0.7, 2.5, 0], [0.2, 1, 1])
    temp, volts = (a.ravel().repeat(4) for a in np.meshgrid([150, 170, 190], [200, 250, 300]))
    time = life.rvs(36, rng) * np.exp(log_stretch(temp, volts))
    data = pd.DataFrame({"time": time, "temp": temp, "volts": volts})
    b10 = life.ppf(0.1) * np.exp(log_stretch(120, 150))
    return data, "arrhenius(temp) * inverse_power(volts)", {"temp": 120, "volts": 150}, b10


HARD = {
    "1 failure in 30": until(1, 30),
    "2 failures in 200": until(2, 200),
    "Entry times, 30 failures": entry_times,
    "3 inspections of 40 units": inspections(3, 40),
    "A spread of 2%": narrow,
    "A quadratic term": quadratic,
    "An interaction, extrapolated": interaction,
}
ORDINARY = {
    "20, complete": complete(20),
    "30 failures in 60": until(30, 60),
    "2,000, complete": complete(2000),
    "8 inspections of 200 units": inspections(8, 200),
}


def random_structure(name, rng):
    """A population whose structure sets in among the first half of the failures."""
    shape, early = rng.uniform(1.2, 3.5), rng.uniform(0.5, 0.9)
    values = {
        "cure(weibull)": (shape, 100, rng.uniform(0.3, 0.8)),
        "threshold(weibull)": (shape, 100, rng.uniform(30, 200)),
        "mixture(weibull, weibull)": (shape, rng.uniform(5, 30), 3, 100, rng.uniform(0.1, 0.35)),
        "competing(weibull, weibull)": (early, rng.uniform(300, 1000), 2 + shape, 100),
    }[name]
    operator = name.partition("(")[0]
    return getattr(bl.operators, operator)(*["weibull"] * name.count("weibull"))(*values)
