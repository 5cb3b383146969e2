"""The one way to play rounds. `allocate`, `Allocator`, the ledger and the commands all use it."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .. import _core
from .._base.names import Numbered
from .._base.types import Floats, Integers
from .._model.plan import MatchedPlan
from .._model.problem import Problem
from .._model.rounds import Rounds
from .._model.terms import Terms
from .._model.totals import add_up
from .._model.units import require_countable
from . import newcomers
from .custom import CustomRun, started
from .engines import new_engine
from .loop import Played, Wanted, drive, joined
from .policies import Custom, FairShare, PlannedGreedy, Policy, ProRata, require_predictions
from .result import Allocation


@dataclass(eq=False)
class Player:
    """A policy with its memory. A call that fails changes nothing. It has no lock of its own."""

    policy: Policy
    terms: Terms
    predictions: Floats | None = None
    #: Only Planned Greedy keeps the plan that the predictions came with.
    plan: MatchedPlan | None = None
    #: For the agents that are present. It is made by the first round.
    engine: _core.Engine | None = None
    #: The engine's columns for the members that have left, as of `shelved_at` on its clock.
    shelved: dict[str, Floats] = field(default_factory=dict)
    shelved_at: float = 0
    #: While any member has yet to be levelled with its siblings: the `newcomers` standing of each.
    standing: Integers | None = None
    #: Whether any round had demands; and whether any was bounded.
    asked: bool = False
    bounded: bool = False
    #: Whether every round's amounts were added up. Rounds of values alone skip that, for speed.
    counted: bool = True
    #: Whether the policy's guarantee still holds. A change of terms or of the past ends it.
    proved: bool = True
    custom: CustomRun | None = None

    def __post_init__(self) -> None:
        if self.policy.needs_predictions or isinstance(self.policy, Custom):
            why = "they take demands, under a built-in policy that needs no predictions"
            self.terms.refuse_groups(self.policy.name, why)
        require_predictions(self.policy, self.predictions, self.plan)
        self.plan = self.plan if isinstance(self.policy, PlannedGreedy) else None
        if self.policy.needs_predictions and not self.asked:
            self.terms.require_fit_for_values()

    @property
    def rounds(self) -> int:
        return 0 if self.engine is None else self.engine.rounds()

    def copy(self) -> "Player":
        """An independent player in the same state, as for a dry run."""
        engine = None if self.engine is None else self.engine.copy()
        return replace(self, engine=engine, custom=copy.deepcopy(self.custom))

    def direct_engine(self) -> _core.Engine | None:
        """The engine, if its own `step` can play a round like those so far, with nothing to add.

        That holds until the next call to `play`.
        """
        plain = self.terms.present is None and self.standing is None and self.custom is None
        return self.engine if plain else None

    def plays_directly(self, rounds: Rounds) -> bool:
        """Whether `direct_engine` suits this round. The player must see the first demands."""
        timed = rounds.times is not None or not self.policy.timed
        return bool(
            timed and (not self.terms.needs_demands if rounds.demands is None else self.asked)
        )

    def play(
        self, rounds: Rounds, keep: bool = True, threads: int = 1, planned: bool = False
    ) -> Played:
        """Play all of `rounds` or none of it, under this player's own terms.

        `keep` asks for the table of answers. `planned` asks for the amounts before rounding to
        whole units, which is what a replay must be `given`.
        """
        with self.all_or_nothing():
            before, played = dict(vars(self)), self._play(rounds, keep, threads, planned)
            if not len(played.prices):
                vars(self).update(before)
            return played

    def all_or_nothing(self) -> "_Attempt":
        """A context around one call to `play`. Any exception in it, Ctrl-C too, takes it back."""
        return _Attempt(self)

    def _play(self, rounds: Rounds, keep: bool, threads: int, planned: bool) -> Played:
        if not self.terms.agents:
            self.terms = replace(self.terms, agents=rounds.agents)
        terms, rounds, predictions = self.terms, self._fitted(rounds), self.predictions
        problem = Problem(rounds, terms, predictions)
        self.asked |= problem.asks
        self.bounded |= problem.bounded
        if (present := terms.present) is not None:
            add_up(problem)
            rounds = rounds.with_tables(lambda table: table[:, present], agents=terms.active.agents)
            predictions = None if predictions is None else predictions[present]
        if terms.active is not terms:
            if rounds.given_groups is not None:
                rounds = replace(
                    rounds, given_groups=rounds.given_groups[:, terms.present_places[1][0]]
                )
            problem = Problem(rounds, terms.active, predictions)

        # Copying the engine is O(agents), which a short call should not pay: the core undoes it.
        count, width = rounds.shape
        short = rounds.data.nnz + count < width if rounds.sparse else count == 1
        meeting = self._next_meeting(problem)
        plain = meeting is None and self.custom is None
        undoable = short and plain and self.engine is not None
        if self.engine is None:
            self.engine = new_engine(self.policy, terms, self.predictions, self.plan)
        elif not undoable:
            self.engine = self.engine.copy()
        if isinstance(self.policy, Custom):
            self.custom = self.custom or started(self.policy, problem)
            return self.custom.play(self.engine, problem, keep)

        capped = rounds.given is not None or isinstance(self.policy, FairShare | ProRata)
        in_amounts = capped or terms.in_amounts(problem.asks)
        self.counted &= in_amounts or self.engine.has_accounts()
        wanted = Wanted(keep, planned and terms.whole_units, planned and terms.groups is not None)
        parts, done = [], 0
        while meeting is not None:
            parts.append(
                drive(self.engine, rounds.part(done, meeting), wanted, in_amounts, threads)
            )
            self._level(problem.part(meeting, meeting + 1))
            done, meeting = meeting, self._next_meeting(problem, meeting + 1)
        rest = rounds.part(done, count) if done else rounds
        played = joined([*parts, drive(self.engine, rest, wanted, in_amounts, threads, undoable)])
        return played if terms.active is terms else played.widened(*terms.present_places)

    def _next_meeting(self, problem: Problem, start: int = 0) -> int | None:
        if self.standing is None:
            return None
        return newcomers.next_meeting(problem, self.terms.members.of_present(self.standing), start)

    def _level(self, row: Problem) -> None:
        assert self.engine is not None
        assert self.standing is not None
        here, standing = self.terms.members.present, self.standing.copy()
        places = slice(None) if here is None else here
        self.engine, standing[places] = newcomers.levelled(
            self.policy, self.engine, standing[places], row, self.counted
        )
        self.standing = newcomers.unsettled(standing)

    def _fitted(self, rounds: Rounds) -> Rounds:
        """`rounds` in this player's order of agents and count of rounds, if they suit its terms."""
        terms, (count, width) = self.terms, rounds.shape
        if rounds.agents is not terms.agents and not isinstance(rounds.agents, Numbered):
            terms.require_no_group(rounds.agents)
        by_name = not isinstance(terms.agents, Numbered) and not isinstance(rounds.agents, Numbered)
        if width != (agents := len(terms.agents)) and not by_name:
            name = rounds.argument
            hint = f". Rows are rounds: is {name} transposed?" if 1 < count == agents else ""
            raise ValueError(f"{name} has {width} agents, but the allocator has {agents}{hint}")
        if self.rounds and isinstance(rounds.labels, Numbered) and rounds.labels == Numbered(count):
            rounds = replace(rounds, labels=Numbered(range(self.rounds, self.rounds + count)))
        if terms.whole_units:
            require_countable(rounds.supply, rounds.labels)
        if self.policy.timed and rounds.times is None:
            rounds = rounds.timed()
        if rounds.demands is None and rounds.given is None:
            terms.require_fit_for_values()
        return rounds if rounds.agents is terms.agents else rounds.ordered(terms.agents)

    def column(self, name: str) -> Floats | None:
        """A number for every agent: `utility`, `asked`, or another of the engine's columns.

        Of those, `base` is the policy's memory for each unit of weight.
        """
        numbers = self.member_column(name)
        return None if numbers is None else numbers[: len(self.terms.agents)]

    def member_column(self, name: str) -> Floats | None:
        """A `column` with a number for each agent, and then for each group."""
        if self.engine is None:
            return np.zeros(len(self.terms.members.agents))
        spelled = {"utility": self.engine.utilities, "asked": self.engine.asked}
        numbers = spelled[name]() if name in spelled else self.engine.column(name)
        return None if numbers is None else self.with_shelved(name, numbers)

    def with_shelved(self, name: str, numbers: Floats) -> Floats:
        """One of the engine's columns, with the members that have left put back in."""
        if (members := self.terms.members).present is None:
            return numbers
        whole = np.array(self.shelved.get(name, np.zeros(len(members.agents))))
        whole[members.present] = numbers
        return whole

    def account(self, name: str) -> Floats:
        """A `column` that is known to be in use, as `utility` and `totals` always are."""
        numbers = self.column(name)
        assert numbers is not None
        return numbers

    def result(
        self, played: Played | None = None, rounds: Sequence[str] | None = None
    ) -> Allocation:
        """Everything so far. `played` and `rounds` are the answers and the labels, if known."""
        terms = self.terms
        played = played or Played(None, False, np.zeros(0), np.zeros(0), 1.0)
        return Allocation(
            shares=None if played.in_amounts else played.table,
            amounts=played.table if played.in_amounts else None,
            utilities=self.account("utility"),
            totals=self.account("totals"),
            received=self.column("received") if self.counted else None,
            asked=self.column("asked") if self.asked else None,
            unused=played.unused,
            prices=played.prices,
            agents=terms.agents,
            rounds=Numbered(self.rounds) if rounds is None else rounds,
            policy=self.policy,
            _supply=played.supply,
            _predictions=self.predictions,
            _weights=terms.unit_weights,
            _fair=self.column("fair") if self.bounded or not self.proved else None,
            _bounded=self.bounded,
            _proved=self.proved and terms.groups is None,
            _groups=terms.groups,
        )


class _Attempt:
    def __init__(self, player: Player) -> None:
        self._player, self._before, self._rounds = player, dict(vars(player)), player.rounds

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        if kind is not None:
            player = self._player
            vars(player).update(self._before)
            if player.engine is not None and player.rounds != self._rounds:
                player.engine.undo()
