"""A grid of experiments, run here or on any executor."""

import functools
import os
import uuid
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import CancelledError, Executor, Future
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from .._base import checks, progress
from .._base.table import Table
from .._base.types import PathLike
from .._model.instance import as_problem
from .._offline.nash import solve
from .._online.batch import run
from .._online.policies import Policy
from ..instances import distort
from .compare import FIGURES, as_policies, figures

Source: TypeAlias = PathLike | Callable[..., Any]
Row: TypeAlias = tuple[Any, ...]
COLUMNS = ("instance", "seed", "error", "policy", *FIGURES, "gap", "failure")


def sweep(
    instances: Mapping[str, Source] | Iterable[Source],
    policies: Iterable[Policy | str] | None = None,
    errors: Iterable[float] = (1.0,),
    seeds: Iterable[int] = (0,),
    *,
    mixed: bool = False,
    tol: float = 1e-9,
    executor: Executor | None = None,
) -> Table:
    """A row for every instance, seed, prediction error and policy, whichever executor ran it.

    An instance is the path of a file, or a picklable function called as ``make(seed=seed)``, so no
    matrix is sent to a worker. Predictions are the true totals distorted by each of `errors`, as
    in `instances.distort`. A cell that fails has its cause under ``failure``, and loses no other.

    >>> from functools import partial
    >>> from nsw_core import instances
    >>> len(sweep([partial(instances.bursty, 20, 4)], ["pace"], errors=[1, 10], seeds=range(3)))
    6
    """
    chosen = as_policies(policies)
    factors = tuple(checks.number("errors", error) for error in errors)
    seeds = [checks.count("seeds", seed) for seed in seeds]
    tasks = [
        _Task(name, source, seed, chosen, factors, mixed, checks.number("tol", tol))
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
    return Table(COLUMNS, rows)


def _named(instances: Any) -> list[tuple[str, Source]]:
    if isinstance(instances, Mapping):
        pairs = [(str(name), source) for name, source in instances.items()]
    else:
        single = isinstance(instances, str) or not isinstance(instances, Iterable)
        pairs = [(_name(source), source) for source in ([instances] if single else instances)]
    for _, source in pairs:
        if not (callable(source) or isinstance(source, str | os.PathLike)):
            raise TypeError(
                f"instances must be paths or functions of a seed, not {type(source).__name__}: "
                "write a matrix to a file with write_instance, and pass its path"
            )
    # A worker may have another working directory.
    return [(name, s if callable(s) else os.path.abspath(s)) for name, s in pairs]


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
    policies: dict[str, Policy]
    errors: tuple[float, ...]
    mixed: bool
    tol: float

    def rows(self) -> list[Row]:
        from .._io.read import read_instance

        source = self.source
        problem = as_problem(source(seed=self.seed) if callable(source) else read_instance(source))
        optimum, rows = solve(problem, self.tol), []
        for factor in self.errors:
            for name, policy in self.policies.items():
                try:
                    wrong = distort(optimum.totals, factor, mixed=self.mixed, seed=self.seed)
                    result = run(replace(problem, predictions=wrong), policy)
                    outcome: Row = (*figures(result, optimum), optimum.gap, None)
                except (ValueError, MemoryError) as error:
                    outcome = _failure(error)
                rows.append((self.name, self.seed, factor, name, *outcome))
        return rows

    def failed(self, error: BaseException) -> list[Row]:
        cells = [(factor, name) for factor in self.errors for name in self.policies]
        return [(self.name, self.seed, *cell, *_failure(error)) for cell in cells]


def _failure(error: BaseException) -> Row:
    return *[None] * (len(FIGURES) + 1), f"{type(error).__name__}: {error}"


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
