"""Running a user's policy: it sees one round at a time, and every answer is checked."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _core
from .._base import checks, progress
from .._base.names import describe
from .._base.types import Floats
from .._model.feasible import entries
from .._model.problem import Problem
from .._model.rounds import Rounds
from .._model.sparse import csr
from .._model.totals import add_up
from .._welfare.formulas import or_ones
from .._welfare.given_shares import MOST_GIVEN
from .loop import Played, Wanted, drive, joined
from .policies import Custom

#: The part of the supply by which an answer may miss a bound, through rounding.
SLACK = MOST_GIVEN - 1


def started(policy: Custom, problem: Problem) -> "CustomRun":
    predictions = None if problem.predictions is None else problem.predictions.copy()
    rule = policy.factory(predictions, or_ones(problem.weights, problem.rounds.shape[1]).copy())
    if not any(callable(getattr(rule, verb, None)) for verb in ("step", "serve")):
        raise TypeError(
            f"the factory of {policy.name!r} must return an object with a step method, not "
            f"{type(rule).__name__}"
        )
    return CustomRun(policy.name, rule)


@dataclass(frozen=True)
class CustomRun:
    """One run of a user's policy."""

    name: str
    #: The object that the policy's factory made for this run.
    rule: Any

    def play(self, engine: _core.Engine, problem: Problem, keep: bool) -> Played:
        """The engine keeps the accounts of what the rule decides."""
        add_up(problem)
        serves = hasattr(self.rule, "serve") and problem.asks
        if not (serves or hasattr(self.rule, "step")):
            raise ValueError(
                f"policy {self.name!r} has only serve, and so needs demands; for values alone, "
                "give it a step method"
            )
        ask = _caller(self.rule.serve if serves else self.rule.step, serves)
        in_amounts = problem.terms.in_amounts(problem.asks)
        parts, rounds = [], problem.rounds.shape[0]
        for start, stop in problem.rounds.spans() if rounds else [(0, 0)]:
            part = (span := problem.part(start, stop)).rounds
            supply = np.ones(stop - start) if part.supply is None else part.supply
            answers = []
            for t in range(stop - start):
                answers.append(self._answer(ask, serves, span, t))
                progress.report("allocating", (start + t) / rounds)
            table = _laid_out(part, answers)
            given = table
            if not in_amounts:
                given = _laid_out(part, [row * s for row, s in zip(answers, supply, strict=True)])
            with progress.within("allocating", stop / (rounds or 1), stop / (rounds or 1)):
                played = drive(engine, replace(part, given=given), Wanted(keep), in_amounts)
            parts.append(replace(played, table=table) if keep and not in_amounts else played)
        return joined(parts)

    def _answer(self, ask: Callable[..., Any], serves: bool, problem: Problem, t: int) -> Floats:
        """The checked answer to round `t`, for the stored entries if the rounds are sparse."""
        rounds, terms = problem.rounds, problem.terms
        agents, supply = rounds.agents, 1.0 if rounds.supply is None else float(rounds.supply[t])
        where = f"policy {self.name!r} in {describe('round', rounds.labels, t)}"
        demands = None if rounds.demands is None else _row(rounds.demands, t)
        values = _row(rounds.data, t) if rounds.valued else (_row(rounds.data, t) > 0) * 1.0
        quotas, limits = (None if x is None else x.copy() for x in (terms.quotas, terms.limits))
        try:
            reply = ask(values, demands, supply, quotas, limits)
        except Exception as error:
            error.add_note(f"Raised by the {where}.")
            raise
        kind = "amounts" if serves else "shares"
        whole, argument = supply if serves else 1.0, f"the answer of the {where}"
        answer = checks.doubles(
            checks.real_array(argument, checks.by_name(argument, reply, agents, 0))
        )
        answer[(-SLACK * whole <= answer) & (answer < 0)] = 0
        answer = checks.vector(argument, answer, "agent", agents)
        if answer.sum() > whole * MOST_GIVEN:
            total = f"{answer.sum():g}, which is more than {whole:g}"
            raise ValueError(f"the {kind} of the {where} add up to {total}")
        if terms.in_amounts(problem.asks) and not serves:
            answer = answer * supply
        if problem.bounded:
            found, (lows, caps) = entries(problem, t, t + 1), np.zeros((2, len(agents)))
            lows[found.agents], caps[found.agents] = found.lows, found.caps
            clipped = answer.clip(lows, caps)
            if np.any(wrong := np.abs(answer - clipped) > SLACK * supply):
                i = int(wrong.argmax())
                bound = "it can use only" if answer[i] > caps[i] else "its quota comes to"
                raise ValueError(
                    f"the {where} gives {answer[i]:g} of {supply:g} to "
                    f"{describe('agent', agents, i)}, but {bound} {clipped[i]:g}"
                )
            answer = clipped
        if rounds.sparse:
            answer = answer[rounds.data.indices[slice(*rounds.data.indptr[t : t + 2])]]
        return answer


def _caller(method: Callable[..., Any], serves: bool) -> Callable[..., Any]:
    """Calls `method` with the parts of a round that it has parameters for."""
    parameters = list(inspect.signature(method).parameters.values())
    names = [each.name for each in parameters if each.kind != each.VAR_KEYWORD]
    takes_all = len(names) < len(parameters)

    def ask(values: Floats, demands: Floats | None, supply: float, *bounds: Floats | None) -> Any:
        known: dict[str, Any] = {"values": values, "demands": demands, "supply": supply}
        known |= dict(zip(("quotas", "limits"), bounds, strict=True))
        if "supply" not in names and not takes_all:
            known["values"] = values * supply
        # A first parameter of any other name gets the method's main argument.
        main = names[0] if names and names[0] in known else "demands" if serves else "values"
        first = known.pop(main)
        return method(first, **{name: x for name, x in known.items() if takes_all or name in names})

    return ask


def _row(table: Any, t: int) -> Floats:
    row = table[t : t + 1]
    return checks.doubles(row if isinstance(row, np.ndarray) else row.toarray()).reshape(-1)


def _laid_out(rounds: Rounds, rows: list[Floats]) -> Any:
    flat = np.concatenate([[], *rows])
    if rounds.sparse:
        return csr(flat, rounds.data.indices, rounds.data.indptr, rounds.shape)
    return flat.reshape(rounds.shape)
