"""A grid of experiments, run here or on any executor."""

import functools
import os
import pickle
import uuid
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import CancelledError, Executor, Future, ProcessPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from .._base import checks, progress
from .._base.messages import InputError
from .._base.table import Table
from .._base.types import PathLike, PerAgent, PerRound, Values
from .._model.instance import Instance, as_problem
from .._model.problem import Problem
from .._model.terms import Stated
from .._offline.nash import solve
from .._online.batch import run
from .._online.policies import Policy
from ..instances import distort
from . import lineup
from .figures import DEMAND_FIGURES, FIGURES, Judged, figures

Source: TypeAlias = Instance | PathLike | Callable[..., Any]
Row: TypeAlias = dict[str, Any]
#: The columns that tell one cell from another.
CELL = ("instance", "seed", "error", "policy")


def sweep(
    instances: Mapping[str, Source] | Iterable[Source] | Source | None = None,
    policies: Iterable[Policy | str] | None = None,
    errors: Iterable[float] = (1.0,),
    seeds: Iterable[int] = (0,),
    *,
    mixed: bool = False,
    tol: float = 1e-9,
    executor: Executor | None = None,
    demands: bool | Values = None,
    supply: PerRound = None,
    weights: PerAgent = None,
    quotas: PerAgent = None,
    limits: PerAgent = None,
    whole_units: bool = False,
    sticky: float = 0,
) -> Table:
    """A row for every instance, seed, prediction error and policy, whichever executor ran it.

    Parameters
    ----------
    instances : source, or a list or a mapping of sources
        A source is an `Instance`, the path of a file, or a picklable function that is called as
        ``make(seed=seed)``. The last two send no table to a worker.
    policies : list of Policy or str, optional
        By default, those of `compare`.
    errors : list of float
        The predictions are the true totals times each of these, as in `instances.distort`.
    seeds : list of int
    mixed : bool
        A coin decides for each agent whether to multiply or to divide by the error.
    tol : float
        As in `solve_offline`.
    executor : concurrent.futures.Executor, optional
        For processes, a `Custom` policy's factory must be at the top level of a module. For Dask,
        pass ``client.get_executor()``; the workers must be able to read any paths.
    demands : True, or table of shape (rounds, agents)
        `True` says that the instances' numbers are demands. A table applies to every instance.
    supply, weights, quotas, limits, whole_units, sticky
        The terms of every instance, as on `Instance`. There is no optimum for groups.

    Returns
    -------
    table
        Each cell's ``instance``, ``seed``, ``error`` and ``policy``, the figures of `compare` that
        go by totals, and the optimum's ``gap``. A cell that fails has its cause under ``failure``,
        and loses no other.

    Examples
    --------
    >>> from functools import partial
    >>> from nsw_core import instances
    >>> len(sweep([partial(instances.bursty, 20, 4)], ["pace"], errors=[1, 10], seeds=range(3)))
    6
    """
    chosen = None if policies is None else lineup.by_label(policies)
    if isinstance(executor, ProcessPoolExecutor):
        _require_picklable(chosen or {})
    factors = tuple(checks.number("errors", error) for error in errors)
    seeds = [checks.count("seeds", seed) for seed in seeds]
    if isinstance(demands, bool | np.bool_):
        demands = True if demands else None
    elif instances is None and demands is not None:
        instances, demands = {"demands": functools.partial(_same, demands)}, True
    stated = Stated(weights, quotas, limits, whole_units, sticky)
    terms = {"demands": demands, "supply": supply, "stated": stated}
    tasks = [
        _Task(name, source, seed, chosen, factors, mixed, checks.number("tol", tol), terms)
        for name, source in _named(instances)
        for seed in seeds
    ]
    futures: list[Future[list[Row]]] = []
    rows = []
    try:
        if executor is not None:
            futures.extend(_submit(executor, task) for task in tasks)
        for done, task in enumerate(tasks):
            try:
                rows += futures[done].result() if futures else task.rows()
            except (Exception, CancelledError) as error:
                rows += task.failed(error)
            progress.report("sweeping", (done + 1) / len(tasks))
    finally:
        for future in futures:
            future.cancel()
    asked = demands is not None or any(DEMAND_FIGURES[0] in row for row in rows)
    columns = (*CELL, *FIGURES, *(DEMAND_FIGURES if asked else ()), "gap", "failure")
    return Table(columns, ([row.get(name) for name in columns] for row in rows))


def _same(table: Values, seed: int) -> Values:
    return table


def _require_picklable(policies: dict[str, Policy]) -> None:
    for name, policy in policies.items():
        try:
            pickle.dumps(policy)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise TypeError(
                f"the policy {name!r} cannot be sent to another process ({error}). Define its "
                "factory at the top level of a module, or use threads"
            ) from None


def _named(instances: Any) -> list[tuple[str, Source]]:
    if isinstance(instances, Mapping):
        pairs = [(str(name), source) for name, source in instances.items()]
    else:
        single = isinstance(instances, str) or not isinstance(instances, Iterable)
        pairs = [
            (f"instance {k}" if isinstance(source, Instance) else _name(source), source)
            for k, source in enumerate([instances] if single else instances)
        ]
    for _, source in pairs:
        if not (callable(source) or isinstance(source, Instance | str | os.PathLike)):
            raise TypeError(
                "instances must be Instance objects, paths or functions of a seed, not "
                f"{type(source).__name__}: pass a table as Instance(table)"
            )
    # A worker may have another working directory.
    return [(n, os.path.abspath(s) if isinstance(s, str | os.PathLike) else s) for n, s in pairs]


def _name(source: Any) -> str:
    if isinstance(source, functools.partial):
        arguments = [*map(repr, source.args), *(f"{k}={v!r}" for k, v in source.keywords.items())]
        return f"{_name(source.func)}({', '.join(arguments)})"
    if isinstance(source, str | os.PathLike):
        return str(source)
    return str(getattr(source, "__name__", type(source).__name__))


@dataclass(frozen=True)
class _Task:
    """The cells that share one matrix, and so one optimum."""

    name: str
    source: Source
    seed: int
    #: `None` stands for the usual ones, which depend on what the source turns out to hold.
    policies: dict[str, Policy] | None
    errors: tuple[float, ...]
    mixed: bool
    tol: float
    terms: dict[str, Any]

    def rows(self) -> list[Row]:
        problem = self._problem()
        problem.terms.refuse_groups("sweep")
        optimum, rows = solve(problem, self.tol), []
        for cell, policy in self._cells(problem.asks):
            try:
                wrong = distort(optimum.totals, cell["error"], mixed=self.mixed, seed=self.seed)
                result = run(replace(problem, predictions=wrong), policy)
                found = figures(problem, result, [Judged(result.utilities, optimum)])
                rows.append(cell | found | {"gap": optimum.gap})
            except Exception as error:  # A user's policy can raise anything.
                rows.append(cell | _failure(error))
        return rows

    def failed(self, error: BaseException) -> list[Row]:
        own = getattr(self.source, "demands", None)
        cells = self._cells(self.terms["demands"] is not None or own is not None)
        return [cell | _failure(error) for cell, _ in cells]

    def _problem(self) -> Problem:
        from .._io.read import read_instance

        source, are_demands = self.source, self.terms["demands"] is True
        if isinstance(source, str | os.PathLike):
            source = read_instance(source, demands=are_demands)
        elif callable(source):
            source = source(seed=self.seed)
        tables: dict[str, Any] = {"demands" if are_demands else "values": source}
        return as_problem(**self.terms | tables)

    def _cells(self, demands: bool) -> list[tuple[Row, Policy]]:
        chosen = lineup.by_label(lineup.usual(demands)) if self.policies is None else self.policies
        return [
            (dict(zip(CELL, (self.name, self.seed, factor, name), strict=True)), policy)
            for factor in self.errors
            for name, policy in chosen.items()
        ]


def _failure(error: BaseException) -> Row:
    notes = "".join(f" ({note})" for note in getattr(error, "__notes__", ()))
    # `InputError` is private, and callers know it as a `ValueError`.
    kind = ValueError if isinstance(error, InputError) else type(error)
    return {"failure": f"{kind.__name__}: {error}{notes}"}


def _work(task: _Task, ticket: str) -> list[Row]:
    return task.rows()


def _submit(executor: Executor, task: _Task) -> Future[list[Row]]:
    try:
        # Dask merges equal calls, and could answer for a file that has changed since.
        return executor.submit(_work, task, uuid.uuid4().hex)
    except Exception as error:
        refused: Future[list[Row]] = Future()
        refused.set_exception(error)
        return refused
