"""A race: contestants that take turns, each a pytest-benchmark benchmark in the race's group.

pytest-benchmark times one function for each test, to the end, before it starts the next. A shared
machine changes speed from one second to the next, so two such times give no steady ratio. Here
each contestant gets its own copy of the `benchmark` fixture, and the copies are driven in turns.
pytest-benchmark has no public way to do that, so this file alone uses its private names.
"""

import copy
import math

#: How many more times a race is run while it fails `--benchmark-compare-fail`. Noise only ever adds
#: time, so more turns clear a false alarm and leave a true one.
RETRIES = 3


class Contestant:
    """One row of pytest-benchmark's table, JSON and comparison."""

    def __init__(self, fixture, group, name, entry, calls):
        self.prepare, self.run = entry if isinstance(entry, tuple) else (None, entry)
        if self.prepare and calls > 1:
            raise ValueError(f"{name} is prepared before each call, so it needs calls=1")
        self.calls = calls
        self.fixture = copy.copy(fixture)
        self.fixture.name += f" {name}"
        self.fixture.fullname += f" {name}"
        self.fixture.group, self.fixture.extra_info = group, {}
        self.result = None if fixture.disabled else self.fixture._make_stats(calls)

    def take_turn(self):
        """Run once, and return the seconds that it took."""
        arguments = (self.prepare(),) if self.prepare else ()
        seconds = self.fixture._make_runner(self.run, arguments, {})(range(self.calls))
        if self.result is not None:
            self.result.update(seconds)
        return seconds

    def fails_comparison(self, session):
        baselines = (
            saved.get(self.fixture.fullname) for saved in session.compared_mapping.values()
        )
        return any(
            check.fails(self.result, baseline["stats"])
            for baseline in filter(None, baselines)
            for check in session.compare_fail or ()
        )


def take_turns(contestants, turns, budget):
    spent = dict.fromkeys(contestants, 0.0)
    for _ in range(turns):
        for each in contestants:
            if spent[each] < budget:
                spent[each] += each.take_turn()


class Race:
    """The `race` fixture."""

    def __init__(self, fixture, config):
        self.fixture, self.session = fixture, config._benchmarksession
        # pytest escapes the multiplication signs in a case's name.
        fixture.name = fixture.name.encode().decode("unicode_escape")
        fixture.fullname = fixture.fullname.encode().decode("unicode_escape")

    def __call__(self, ours=None, turns=15, *, calls=1, budget=2.0, **others):
        """Time the contestants in turns.

        Parameters
        ----------
        ours, **others : callable, or a pair of them
            The contestants, by name. In a pair `(prepare, run)`, only `run(prepare())` is timed.
            Each must bear being run any number of times.
        turns : int
            How many times each is timed.
        calls : int
            The calls in a turn, for a contestant that takes microseconds.
        budget : float
            A contestant that has taken this many seconds sits out the remaining turns.

        Returns
        -------
        dict
            The seconds of a call in each one's fastest turn, which is pytest-benchmark's `min`.
        """
        self.fixture._mode = "race"  # Or pytest-benchmark warns that its fixture went unused.
        entries = ({"ours": ours} if ours else {}) | others
        group = self.fixture.fullname.removeprefix("benches/")
        field = [
            Contestant(self.fixture, group, name, entry, calls) for name, entry in entries.items()
        ]
        if self.fixture.disabled:
            take_turns(field, 1, budget)
            return dict.fromkeys(entries, math.nan)
        take_turns(field, turns, budget)
        for _ in range(RETRIES):
            if any(each.fails_comparison(self.session) for each in field):
                take_turns(field, turns, budget)
        return {name: each.result["min"] for name, each in zip(entries, field, strict=True)}
