"""Random steps, changes and amendments, beside an `Allocator` in memory."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nsw_core as nsw
from nsw_core._ledger.book import Book
from nsw_core._model.single_round import as_round

POLICIES = [
    "fair_share",
    "fair_share(0.2, half_life=3)",
    "set_aside_greedy",
    "guarded_greedy",
    "uniform",
    "proportional",
    "myopic_greedy",
    "pace",
    "pro_rata",
]


class Twin:
    """An `Allocator`. To amend or switch, a new one lives it all again, told what was given."""

    def __init__(self, start):
        self.start, self.log, self.online = start, [], nsw.Allocator(**start)

    def change(self, method, *names, **terms):
        getattr(self.online, method)(*names, **terms)
        self.log.append(lambda online: getattr(online, method)(*names, **terms))

    def play(self, numbers, supply):
        matrix = as_round(self.online.agents, **numbers, supply=supply)
        played = self.online._player.copy().play(matrix, planned=True)
        given = played.amounts if played.planned is None else played.planned
        self.log.append(
            lambda online: online._player.play(
                replace(as_round(online.agents, **numbers, supply=supply), given=given)
            )
        )
        return (self.online.serve if "demands" in numbers else self.online.step)(
            **numbers, supply=supply
        )

    def relive(self, **start):
        self.start |= start
        self.online = nsw.Allocator(**self.start)
        for event in self.log:
            event(self.online)


def random_change(rng, agents, step):
    name = str(rng.choice(agents))
    terms = {"weight": rng.uniform(0.5, 3), "quota": int(rng.integers(4))}
    terms["limit"] = [None, 6, 12][rng.integers(3)]
    terms = {key: value for key, value in terms.items() if rng.random() < 0.5}
    return [
        ("add_agent", [f"new {step}"], terms | {"prediction": 200}),
        ("add_agent", [name], terms),
        ("update_agent", [name], terms),
        ("rename_agent", [name, f"renamed {step}"], {}),
        ("remove_agent", [name], {}),
    ][rng.integers(5)]


def random_round(rng, width, kinds):
    def row():
        return rng.integers(0, 20, width) * (rng.random(width) < 0.8)

    return {table: row() for table in kinds[rng.integers(len(kinds))]}


@pytest.mark.parametrize("seed", range(18))
def test_a_ledger_equals_an_allocator_and_alters_no_amount(tmp_path, seed):
    rng, path = np.random.default_rng(seed), tmp_path / "x"
    start = {"policy": POLICIES[seed % 9], "whole_units": seed % 2 == 1}
    start["predictions"] = {"a": 300, "b": 100, "c": 200}
    kinds = [["demands"], ["values"], ["values", "demands"]]
    kinds = [kinds[:1], kinds[1:2], kinds][rng.integers(3)]
    nsw.Ledger.create(path, **start)
    twin, rounds, amounts = Twin(start), [], np.zeros((0, 3))
    for step in range(36):
        book, action = nsw.Ledger(path), rng.random()
        if action < 0.55 or not rounds:
            numbers, supply = random_round(rng, len(book.agents), kinds), int(rng.integers(30))
            rounds.append((numbers, supply, twin.play(numbers, supply)))
            t = len(rounds) - 1
        elif action < 0.8:
            method, names, terms = random_change(rng, book.agents, step)
            try:
                twin.change(method, *names, **terms)
            except ValueError:
                with pytest.raises(ValueError, match="agent"):
                    getattr(book, method)(*names, **terms)
            else:
                getattr(book, method)(*names, **terms)
        elif action < 0.95:
            numbers = rounds[t := rng.integers(len(rounds))][0]
            table = str(rng.choice(list(numbers)))
            numbers[table][i := rng.integers(len(numbers[table]))] += 1 + rng.integers(50)
            numbers[table][rng.integers(i + 1) : i] //= 4
            book.amend(t, **{table: numbers[table]})
            twin.relive()
        elif (policy := nsw.Allocator([1], policy=str(rng.choice(POLICIES))).policy) != book.policy:
            book.switch(policy)
            twin.relive(policy=policy)

        # The latest round is played here, and any other repeated.
        numbers, supply, answer = rounds[t]
        got = (book.serve if "demands" in numbers else book.step)(t, **numbers, supply=supply)
        assert_array_equal(got[: len(answer)], answer)
        result = book.summary()
        assert (result.agents, len(result.rounds)) == (twin.online.agents, len(rounds))
        assert_array_equal(result.utilities, twin.online.utilities)
        assert_array_equal(result.amounts[: len(amounts), : amounts.shape[1]], amounts)
        assert_allclose(result.received, (amounts := result.amounts).sum(axis=0))
    for t in range(0, len(rounds), 4):
        received = book.explain(t)["received"]
        assert received == amounts[t, : len(received)].tolist()
    assert_array_equal(book.export().totals > 0, result.totals > 0)


@pytest.mark.parametrize("seed", range(4))
def test_the_certificate_bounds_the_optimum_across_changes(tmp_path, seed):
    rng = np.random.default_rng(seed)
    book = nsw.Ledger.create(tmp_path / "x", weights={"a": 2, "b": 1}, policy="pro_rata")
    allowed = np.zeros((12, 3))
    for t in range(12):
        if t == 3:
            book.add_agent("c")
        elif t == 6:
            book.update_agent("a", limit=4)
        elif t == 9:
            book.remove_agent("b")
        demands = rng.integers(1, 20, len(book.agents))
        book.serve(t, demands, 12)
        allowed[t, : len(demands)] = demands
    allowed[6:, 0], allowed[9:, 1] = np.minimum(allowed[6:, 0], 4), 0
    terms = {"demands": allowed, "supply": 12, "weights": [2, 1, 1]}
    state, history = Book(book.path).history()
    result = history.result(state.player)
    ratio = history.certified_ratio(result)
    assert ratio == pytest.approx(nsw.bounds.certificate(None, result.utilities, **terms))
    assert 1 < nsw.solve_offline(**terms).nsw / result.nsw <= ratio


@pytest.mark.parametrize("half_life", [None, 5])
def test_a_newcomer_gets_about_its_weight_from_its_first_day(tmp_path, half_life):
    policy = nsw.FairShare(half_life=half_life)
    book = nsw.Ledger.create(tmp_path / "x", agents=["a", "b"], policy=policy)
    for t in range(30):
        book.serve(t, [50, 50], 40)
    book.add_agent("c", weight=2)
    assert_allclose([book.serve(t, [50] * 3, 40) for t in (30, 31)], [[10, 10, 20]] * 2)
