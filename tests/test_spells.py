"""Units with several rows, and cutoffs: the data, and the estimates that assume no family."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayeslife as bl
from bayeslife._data import spells
from bayeslife._model_free.survival import survival_steps

INF = np.inf


def engines():
    """Engine a is repaired twice at 8, b is scrapped at its second failure, c never fails."""
    return bl.LifeData([3, 4, 8, 8, 9, 6, 10], [1, 1, 1, 1, 0, 1, 0], id=list("abaacba"))


def test_a_spell_begins_where_the_one_before_ended():
    data = engines()
    assert data.entry.tolist() == [0, 0, 3, 8, 0, 4, 8]
    assert spells.unit_codes(data).tolist() == [0, 1, 0, 0, 2, 1, 0]
    assert spells.last_spells(data).tolist() == [False] * 4 + [True] * 3
    assert (data.n_units, data.n_failures, data.n_survivors) == (3, 5, 2)
    assert "3 units in 7 spells: 5 failures or repairs, 2 units still running\n" in repr(data)
    assert spells.has_repairs(data) and not data.is_complete


def test_spells_of_a_changing_stress_are_no_repairs():
    data = bl.LifeData([5, 9, 7], [0, 1, 0], id=[1, 1, 2], entry=[2, np.nan, 0])
    assert data.entry.tolist() == [2, 5, 0]
    assert "2 units in 3 spells: 1 failure, 1 unit still running; 1 entered late" in repr(data)
    assert not spells.has_repairs(data)
    assert bl.kaplan_meier(data)["at_risk"].to_dict() == {9: 1}


def test_without_ids_every_row_is_its_own_unit():
    data = bl.LifeData([5, 9], count=[2, 3])
    assert (data.id, data.cutoff.tolist()) == (None, [INF, INF])
    assert spells.unit_codes(data).tolist() == [0, 1]
    assert spells.last_spells(data).all() and not spells.has_repairs(data)


def test_times_that_go_back_may_be_gaps():
    with pytest.warns(bl.BayeslifeWarning, match="row 2 .*times between repairs"):
        data = bl.LifeData([8, 3, 5], [1, 1, 0], id=[1, 1, 1])
    assert [item.kind for item in data.cautions] == ["data"]
    # Where each unit's last sighting is its oldest row, the times are ages in any order.
    assert bl.LifeData([9, 3, 5], [0, 1, 1], id=[1, 1, 1]).entry.tolist() == [5, 0, 3]


@pytest.mark.parametrize("data", [engines(), bl.LifeData([2, 3], cutoff=[3, INF], count=[2, 1])])
def test_the_attributes_rebuild_the_data(data):
    names = ("lower", "upper", "count", "entry", "cutoff", "id")
    rebuilt = bl.LifeData(**{name: getattr(data, name) for name in names})
    for other in (rebuilt, pickle.loads(pickle.dumps(data))):
        pd.testing.assert_frame_equal(other.to_frame(), data.to_frame())
        assert repr(other) == repr(data)
    assert list(data.to_frame())[4:] == ["cutoff" if data.id is None else "id"]
    assert not data.is_complete


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"id": [1, 1], "entry": [0, 4]}, "Row 2: .*cannot overlap"),
        ({"id": [1, 1], "count": [1, 2]}, "Row 2: .*repeat the row"),
        ({"id": ["a", np.nan]}, "Row 2: id is missing"),
        ({"id": [1, 2, 3]}, "each of the 2 rows"),
        ({"id": [1, 2], "covariates": {"id": [7, 8]}}, "another name"),
        ({"id": [1, 1], "cutoff": 9}, "several spells"),
        ({"cutoff": 6}, "Row 2: cutoff is 6, before the failure"),
        ({"cutoff": 9, "event": [1, 0]}, "Row 2: .*has not failed"),
        ({"cutoff": [9, np.nan]}, "Row 2: .*use inf"),
        ({"cutoff": [5, 9], "entry": [5, 0]}, "Row 1: .*no time after"),
    ],
)
def test_what_cannot_have_happened_is_refused(arguments, message):
    with pytest.raises(bl.BayeslifeError, match=message):
        bl.LifeData([5, 7], **arguments)


def test_mcf_worked_by_hand():
    found = bl.mcf(engines())
    assert found["at_risk"].to_dict() == {3: 3, 4: 3, 6: 3, 8: 2}
    np.testing.assert_allclose(found["mcf"], [1 / 3, 2 / 3, 1, 2])
    np.testing.assert_allclose(survival_steps(engines())[1], np.exp(-found["mcf"]))


@pytest.mark.parametrize("seed", range(3))
def test_mcf_agrees_with_the_sums_of_lawless_and_nadeau(seed):
    rng = np.random.default_rng(seed)
    ages = np.arange(1, 21)
    watched = (ages > rng.integers(0, 4, (15, 1))) & (ages <= rng.integers(8, 21, (15, 1)))
    watched &= rng.random(watched.shape) > 0.1
    repairs = rng.poisson(rng.gamma(2, 0.15, (15, 1)), watched.shape) * watched
    table = [
        (age, int(repairs[unit, age - 1] > 0), age - (k == 0), unit)
        for unit in range(15)
        for age in ages[watched[unit]]
        for k in range(max(repairs[unit, age - 1], 1))
    ]
    time, event, entry, unit = rng.permutation(table).T
    found = bl.mcf(bl.LifeData(time, event, entry=entry, id=unit), prob=0.9)

    at_risk = np.maximum(watched.sum(axis=0), 1)
    rate = repairs.sum(axis=0) / at_risk
    variance = (np.cumsum(watched / at_risk * (repairs - rate), axis=1) ** 2).sum(axis=0)
    mean, error = np.cumsum(rate)[rate > 0], np.sqrt(variance[rate > 0])
    spread = np.exp(stats.norm.ppf(0.95) * error / mean)
    np.testing.assert_allclose(
        found[["mcf", "lower", "upper"]].T, [mean, mean / spread, mean * spread]
    )


def test_one_system_has_no_interval():
    found = bl.mcf(bl.LifeData([2, 5, 6, 9], [1, 1, 1, 0], id="ship"))
    assert found["mcf"].tolist() == [1, 2, 3]
    assert found[["lower", "upper"]].isna().all(axis=None)


def test_each_estimate_refuses_the_others_data():
    with pytest.raises(bl.BayeslifeError, match="id="):
        bl.mcf([3, 5])
    for estimate in (bl.kaplan_meier, bl.turnbull):
        with pytest.raises(bl.BayeslifeError, match=r"bl\.mcf"):
            estimate(engines())


def truncated(size, seed=0):
    rng = np.random.default_rng(seed)
    life, cutoff = np.ceil(6 * rng.weibull(2, size)), rng.integers(2, 11, size)
    return life[life <= cutoff], cutoff[life <= cutoff]


def test_with_cutoffs_survival_is_conditional_on_failing_by_the_largest():
    life, cutoff = truncated(20000)
    data = bl.LifeData(life, cutoff=cutoff)
    found, law = bl.kaplan_meier(data), stats.weibull_min(2, scale=6)
    truth = 1 - law.cdf(found.index) / law.cdf(10)
    np.testing.assert_allclose(found["survival"], truth, atol=0.015)
    assert (found["lower"] < found["survival"]).iloc[:-1].all()
    np.testing.assert_allclose(bl.turnbull(data)["survival"], found["survival"], atol=1e-7)


def test_one_cutoff_for_all_gives_the_shares_and_binomial_errors():
    found = bl.kaplan_meier(bl.LifeData([1, 2, 3], count=[2, 3, 5], cutoff=4))
    failed = np.array([0.2, 0.5])
    spread = np.exp(stats.norm.ppf(0.975) * np.sqrt((1 - failed) / failed / 10) / -np.log(failed))
    np.testing.assert_allclose(found["survival"], [0.8, 0.5, 0])
    np.testing.assert_allclose(found["upper"].iloc[:2], 1 - failed**spread)


@pytest.mark.parametrize("late", [False, True])
def test_turnbull_with_cutoffs_maximises_the_likelihood(late):
    rng = np.random.default_rng(1)
    life, cutoff = truncated(300)
    entry = np.minimum(rng.integers(0, 3, len(life)), life - 1) * late
    lower = np.maximum(life - rng.integers(1, 3, len(life)), entry)
    upper = np.minimum(life + rng.integers(0, 2, len(life)), cutoff)
    days = np.arange(1, 11)
    within = (lower[:, None] < days) & (days <= upper[:, None])
    window = (entry[:, None] < days) & (days <= cutoff[:, None])

    def deviance(mass):
        return -np.log(within @ mass / (window @ mass)).sum()

    best = optimize.minimize(deviance, np.ones(10), bounds=[(1e-12, None)] * 10)
    found = bl.turnbull(bl.LifeData(lower=lower, upper=upper, entry=entry, cutoff=cutoff))
    mass = np.bincount(found["end"].astype(int), found["probability"], 11)[1:]
    assert deviance(mass) <= best.fun + 1e-6


def test_truncation_on_both_sides_goes_to_turnbull():
    data = bl.LifeData([2, 3, 4], entry=[0, 1, 1], cutoff=[5, 5, 6])
    with pytest.raises(bl.BayeslifeError, match=r"bl\.turnbull"):
        bl.kaplan_meier(data)
    np.testing.assert_allclose(survival_steps(data)[1], [2 / 3, 1 / 3, 0], atol=1e-8)


@pytest.mark.parametrize("estimate", [bl.kaplan_meier, bl.turnbull])
def test_cutoffs_that_do_not_overlap_are_a_caution(estimate):
    with pytest.warns(bl.BayeslifeWarning, match="failed before 6 also has its cutoff"):
        estimate(bl.LifeData([2, 6, 7], cutoff=[3, 9, 9]))
