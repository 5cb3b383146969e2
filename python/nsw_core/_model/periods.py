"""A history in any form, as periods of the same agents."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base import checks
from .._base.display import counted
from .._base.messages import InputError
from .._base.names import Numbered, as_names
from .instance import Instance, as_problem
from .problem import Problem, length
from .rounds import Rounds
from .sparse import csr, is_sparse
from .terms import Stated, Terms

#: The core lines periods up in doubles, which count exactly this far.
_LONGEST = 2**53
_WHAT = "a plan or a back-test"


@dataclass(frozen=True, eq=False)
class Periods:
    """Oldest first. Each keeps its own agents until it is asked for, as widening copies it."""

    terms: Terms
    whole: tuple[Rounds, ...]
    #: The number of rounds in a period that is to come.
    horizon: int
    #: The oldest rounds of a table, which are too few for a period.
    rest: Rounds | None = None

    def __len__(self) -> int:
        return len(self.whole)

    def __iter__(self) -> Iterator[Problem]:
        """All the rounds, the `rest` too."""
        return map(self.problem, self.whole if self.rest is None else (self.rest, *self.whole))

    def window(self, start: int, stop: int) -> "Periods":
        return replace(self, whole=self.whole[start:stop], rest=None)

    def problem(self, rounds: Rounds) -> Problem:
        return Problem(_widened(rounds, self.terms.agents), self.terms)


def as_periods(
    tables: tuple[Any, Any], horizon: Any, supply: Any, stated: Stated, arguments: tuple[str, str]
) -> Periods:
    """`tables` are values and demands. `arguments` name the values and the horizon in errors."""
    argument, size = arguments
    horizon = None if horizon is None else checks.count(size, horizon, 1)
    if horizon is not None and horizon > _LONGEST:
        raise InputError(f"{size} must be at most 2**53 rounds, not {horizon}", argument=size)
    tables = (_listed(tables[0]), _listed(tables[1]))
    given = [table for table in tables if table is not None]
    if any(length(table) == 0 and np.ndim(table) != 2 for table in given):
        raise InputError(f"{argument} is empty: it needs at least one period", argument=argument)
    if not any(map(_is_periods, given)):
        problem = as_problem(*tables, supply, stated, argument=argument)
        problem.terms.refuse_groups(_WHAT)
        if horizon is None:
            raise InputError(
                f"{argument} is one table, so it needs {size}: the number of rounds in a period. "
                "If it is a single period, put it in a list",
                argument=size,
            )
        return cut(problem, horizon)
    if not all(map(_is_periods, given)) or len(set(map(len, given))) > 1:
        raise InputError(f"{argument} and demands must have equally many periods")

    supplies = _supplies(supply, len(given[0]))
    problems = [_period(tables, k, own, argument) for k, own in enumerate(supplies)]
    if len({(problem.asks, problem.rounds.valued) for problem in problems}) > 1:
        raise InputError(f"some periods of {argument} have demands or values that others lack")
    whole = tuple(problem.rounds for problem in problems)
    terms = _terms_for(_everyone(whole, argument), problems[-1].terms).changed(**stated.given())
    if not problems[0].asks:
        terms.require_fit_for_values()
    return Periods(terms, whole, horizon or round(np.mean([len(each.labels) for each in whole])))


def _period(tables: tuple[Any, Any], number: int, supply: Any, argument: str) -> Problem:
    values, demands = (None if table is None else table[number] for table in tables)
    try:
        problem = as_problem(values, demands, supply, argument=argument)
    except (ValueError, TypeError) as error:
        raise in_period(number, error) from None
    problem.terms.refuse_groups(_WHAT)
    if not problem.rounds.shape[0]:
        raise InputError(f"period {number} of {argument} has no rounds", argument=argument)
    return problem


def cut(problem: Problem, horizon: int) -> Periods:
    """One table in periods of `horizon` rounds, counted back from its end."""
    # A frame is converted once, and not for each period.
    rounds, odd = problem.rounds.with_tables(lambda table: table), problem.rounds.shape[0] % horizon
    whole = tuple(rounds.part(t, t + horizon) for t in range(odd, rounds.shape[0], horizon))
    return Periods(problem.terms, whole, horizon, rounds.part(0, odd) if odd or not whole else None)


def in_period(number: int, error: Exception) -> Exception:
    return (TypeError if isinstance(error, TypeError) else ValueError)(f"period {number}: {error}")


def _listed(data: Any) -> Any:
    return list(data) if isinstance(data, Iterator) else data


def _is_periods(data: Any) -> bool:
    """Whether `data` is several tables, and not one."""
    if not isinstance(data, list | tuple):
        return getattr(data, "ndim", None) == 3
    first = data[0]
    if isinstance(first, list | tuple):
        return not first or (length(first[0]) is not None and not isinstance(first[0], str))
    return isinstance(first, Instance) or len(getattr(first, "shape", ())) == 2


def _supplies(supply: Any, count: int) -> Sequence[Any]:
    """One number, or one for each round, serves every period. A table has a row for each."""
    if not length(supply) or all(length(each) is None for each in supply):
        return [supply] * count
    if len(supply) != count:
        raise InputError(f"supply has {len(supply)} rows, but there are {counted(count, 'period')}")
    return list(supply)


def _everyone(periods: Sequence[Rounds], argument: str) -> Sequence[str]:
    """The agents of the latest period, and then those who are only in earlier ones."""
    named = [each.agents for each in reversed(periods) if not isinstance(each.agents, Numbered)]
    names = dict.fromkeys(name for agents in named for name in agents)
    everyone = as_names(argument, names, None) if named else periods[0].agents
    for k, rounds in enumerate(periods):
        if isinstance(rounds.agents, Numbered) and len(rounds.agents) != len(everyone):
            raise InputError(
                f"period {k} of {argument} has {counted(len(rounds.agents), 'agent')}, but "
                f"{'the others name' if named else 'period 0 has'} {len(everyone):,}. Periods with "
                "different agents need names: give each as a DataFrame or an Instance",
                argument=argument,
            )
    return everyone


def _terms_for(agents: Sequence[str], latest: Terms) -> Terms:
    """The latest period's own terms, and the usual ones for whoever is not in it."""
    if isinstance(latest.agents, Numbered) or len(latest.agents) == len(agents):
        return replace(latest, agents=agents)
    return replace(latest.added(*agents[len(latest.agents) :]), present=None)


def _widened(rounds: Rounds, agents: Sequence[str]) -> Rounds:
    if len(rounds.agents) == len(agents):
        return rounds.ordered(agents)
    index, width = {agent: place for place, agent in enumerate(agents)}, len(agents)
    places = np.array([index[agent] for agent in rounds.agents])

    def spread(table: Any) -> Any:
        if is_sparse(table):
            return csr(table.data, places[table.indices], table.indptr, (table.shape[0], width))
        wide = np.zeros((len(table), width))
        wide[:, places] = table
        return wide

    return rounds.with_tables(spread, agents=agents)
