import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from own_policies import Halves

import nsw_core as nsw
from nsw_core import instances

GENERATORS = [instances.independent, instances.low_rank, instances.seasonal, instances.bursty]


def ratio(instance, policy):
    return nsw.compare(instance, policies=[policy])["ratio"][0]


class FirstComer:
    """A user's own policy: everything to the first agent that wants it."""

    rounds = 0

    def step(self, values):
        self.rounds += 1
        return np.eye(len(values))[np.argmax(values > 0)].tolist()


@pytest.mark.parametrize("n", [2, 9, 30])
def test_identity_and_the_proportional_trap(n):
    assert ratio(instances.identity(n), "uniform") == pytest.approx(n)
    assert ratio(instances.identity(n), "set_aside_greedy") == pytest.approx(2 * n / (n + 1))
    assert ratio(instances.proportional_trap(n), "proportional") == pytest.approx((n**0.5 + 1) / 2)


def test_the_myopic_trap():
    assert ratio(instances.myopic_trap(10), "myopic_greedy") >= 10
    assert ratio(instances.myopic_trap(10), "set_aside_greedy") == pytest.approx(1.818, abs=1e-3)
    assert_allclose(instances.myopic_trap(15).totals, 1)


def test_no_policy_does_well_without_predictions(policy):
    bound, found = math.factorial(8) ** (1 / 8), ratio(instances.no_predictions(policy, 8), policy)
    assert found >= bound * (1 - 1e-4)
    assert policy != "myopic_greedy" or found == pytest.approx(3.764, abs=1e-3)


def test_no_policy_does_well_on_maxmin(policy):
    instance = instances.maxmin_adversary(policy, 16)
    assert_array_equal(instance.totals, 1)
    best = nsw.solve_maxmin(instance).maxmin
    assert best == pytest.approx(1 / 2 + 1 / 32)
    assert nsw.allocate(instance, policy=policy).maxmin * 2 <= best


def test_maxmin_with_random_special_agents():
    instance = instances.maxmin_random(16, seed=1)
    assert nsw.solve_maxmin(instance).maxmin == pytest.approx(1 / 2 + 1 / 32)
    assert nsw.allocate(instance, policy="myopic_greedy").maxmin == pytest.approx(1 / 4)
    assert not np.array_equal(instance.values, instances.maxmin_random(16, seed=2).values)


def test_banishment():
    instance = instances.banishment(nsw.SetAsideGreedy(), 3072, month=3, years=1, base=8)
    assert instance.values.shape == (3073, 3072)
    assert_allclose(instance.totals, 1)
    assert ratio(instance, "set_aside_greedy") >= 2.8


def test_an_allocator_meets_the_same_banishment_as_its_policy():
    options = {"month": 2, "years": 3, "base": 4}
    online = nsw.Allocator(np.ones(48), policy="pace")
    played, named = (instances.banishment(p, 48, **options) for p in (online, "pace"))
    assert_array_equal(played.values.toarray(), named.values.toarray())
    assert_allclose(played.totals, 1)
    assert_allclose(online.utilities, nsw.allocate(named, policy="pace").utilities)


@pytest.mark.parametrize(
    "make", [instances.no_predictions, instances.maxmin_adversary, instances.banishment]
)
def test_a_users_object_plays_the_whole_instance(make):
    player = FirstComer()
    assert len(make(player, 36).rounds) == player.rounds


@pytest.mark.parametrize(
    "make", [instances.no_predictions, instances.maxmin_adversary, instances.banishment]
)
@pytest.mark.parametrize(
    ("player", "twin"),
    [(nsw.Custom(Halves), "uniform"), (nsw.FairShare(set_aside=0), "myopic_greedy")],
)
def test_adversaries_treat_like_policies_alike(make, player, twin):
    met, expected = make(player, 36), make(twin, 36)
    assert ratio(met, player) == pytest.approx(ratio(expected, twin))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: instances.myopic_trap(16), "underflows float64"),
        (lambda: instances.no_predictions("pace", 60), "overflows float64"),
        (lambda: instances.maxmin_random(10), "square"),
        (lambda: instances.banishment("pace", 100), "multiple of .* 6"),
        (lambda: instances.bursty(5, 5, active=1), "active"),
    ],
)
def test_impossible_sizes_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize("make", GENERATORS)
def test_generators_repeat_by_seed(make):
    values = make(40, 7, seed=1).values
    assert values.shape == (40, 7)
    assert_array_equal(values, make(40, 7, seed=1).values)
    assert not np.array_equal(values, make(40, 7, seed=2).values)


def test_generators_have_their_structure():
    assert np.linalg.matrix_rank(instances.low_rank(30, 20, rank=2).values) == 2
    assert np.mean(instances.bursty(2000, 100, active=0.2).values > 0) == pytest.approx(
        0.2, abs=0.02
    )
    series = np.log(instances.seasonal(700, 1, period=7).values[:, 0])
    assert np.corrcoef(series[7:], series[:-7])[0, 1] > 0.9


def test_distort():
    assert_array_equal(instances.distort([1, 2], [3, 0.5]), [3, 1])
    assert set(instances.distort(np.ones(50), 4, mixed=True)) == {4, 0.25}


@pytest.mark.parametrize("make", [*GENERATORS, lambda *_, **__: instances.demo()])
def test_guarded_greedy_leads_on_ordinary_data(make):
    values = make(300, 30, seed=5).values
    foreseen = nsw.compare(values[100:], nsw.predict(values[:100], len(values) - 100))
    for table, allowed in [(nsw.compare(values), 1), (foreseen, 1.03)]:
        ratios = dict(zip(table["policy"], table["ratio"], strict=True))
        assert ratios.pop("guarded_greedy") <= allowed * min(ratios.values())
