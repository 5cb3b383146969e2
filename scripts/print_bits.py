"""Print a digest of the answers of many runs, one a line. Every platform must print the same.

The inputs come from uniform numbers by exact arithmetic, as NumPy's lognormal ones depend on the
system's exp. The welfare and the bounds are left out: they are reported through logarithms, and
decide nothing.
"""

import hashlib
import itertools
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from scipy import sparse

import nsw_core as nsw

#: Each side of every width at which the core changes its method.
WIDTHS = (3, 8, 20, 70, 300, 1100)
ROUNDS = 60
FOR_VALUES = (
    *("set_aside_greedy", "guarded_greedy", "myopic_greedy"),
    *("pace", "proportional", "uniform"),
)
FOR_DEMANDS = (
    *("fair_share", "fair_share(half_life=7)", "fair_share(half_life=241, band=2)"),
    *("pro_rata", "pro_rata(weighted=False)"),
)


def show(title, *tables):
    digest = hashlib.sha256()
    for table in tables:
        table = table.toarray() if sparse.issparse(table) else table
        digest.update(np.ascontiguousarray(table, "<f8").tobytes())
    print(f"{title}: {digest.hexdigest()[:16]}")


def skewed(rng, *shape):
    """Heavy tails, and a third of zeros."""
    return rng.random(shape) / (0.02 + rng.random(shape)) * (rng.random(shape) < 0.67)


def layouts(table):
    yield "dense", table
    yield "float32", table.astype(np.float32)
    yield "by column", np.asfortranarray(table)
    yield "sparse", sparse.csr_array(table)


def values_alone(rng, agents):
    values = skewed(rng, ROUNDS, agents)
    predictions = values.sum(axis=0) * (0.5 + rng.random(agents))
    weightings = {"equal": None, "weighted": 0.5 + rng.random(agents)}
    for policy, (layout, table), kind in itertools.product(FOR_VALUES, layouts(values), weightings):
        run = nsw.allocate(table, predictions, policy=policy, weights=weightings[kind])
        show(f"{policy}, {agents} {kind} agents, {layout}", run.shares, run.utilities, run.prices)


def demands(rng, agents):
    asked, values = np.ceil(4 * skewed(rng, ROUNDS, agents)), skewed(rng, ROUNDS, agents)
    given = {"supply": np.ceil(asked.sum(axis=1) * (0.1 + rng.random(ROUNDS)))}
    terms = {"weights": 0.5 + rng.random(agents), "quotas": 1, "limits": 20}
    cases = {"plain": {}, "terms": terms, "whole units": terms | {"whole_units": True}}
    cases["sticky"] = cases["whole units"] | {"sticky": 3}
    for policy, (layout, table), case in itertools.product(FOR_DEMANDS, layouts(asked), cases):
        run = nsw.allocate(demands=table, policy=policy, **given, **cases[case])
        show(f"{policy}, {agents} agents, {case}, {layout}", run.amounts, run.utilities)
    predictions = (values * asked).sum(axis=0) / 2
    for policy in ("fair_share", *FOR_VALUES):
        run = nsw.allocate(values, predictions, demands=asked, policy=policy, **given, **terms)
        show(f"{policy}, {agents} agents, values and demands", run.amounts, run.utilities)


def live(rng, agents):
    """Uneven times, and an agent whose memory decays while it is away."""
    policy, at = nsw.FairShare(half_life="1d", band=3), datetime(2026, 1, 1)
    online, answers = nsw.Allocator(policy=policy, agents=[*map(str, range(agents))]), []
    changes = {10: (online.remove_agent, "1"), 20: (online.add_agent, "new")}
    changes[30] = online.add_agent, "1"
    for t in range(ROUNDS):
        if t in changes:
            change, name = changes[t]
            change(name)
        at += timedelta(seconds=int(rng.integers(20_000)))
        asked = dict(zip(online.agents, skewed(rng, agents + 1), strict=False))
        answers += [*online.serve(asked, agents / 2, at=at)]
    show(f"a clock, {agents} agents", answers, online.utilities)


def groups(rng, agents):
    asked, teams = np.ceil(4 * skewed(rng, ROUNDS, agents)), 2 + agents // 12
    tree = {str(i): f"team {i % teams}" for i in range(agents)}
    tree |= {f"team {k}": f"site {k % 2}" for k in range(teams)}
    terms = {"supply": 2 * agents, "groups": tree, "weights": 0.5 + rng.random(agents)}
    for policy, (layout, table), whole in itertools.product(FOR_DEMANDS, layouts(asked), (0, 1)):
        run = nsw.allocate(demands=table, policy=policy, whole_units=bool(whole), **terms)
        show(f"{policy}, {agents} agents in groups, {layout}, whole {whole}", run.amounts)


def plans(rng, agents):
    *history, today = skewed(rng, 4, ROUNDS, agents)
    plan = nsw.plan(history)
    for layout, table in layouts(today):
        show(f"a plan, {agents} agents, {layout}", nsw.allocate(table, plan).shares)
    found = nsw.allocate(demands=today, supply=agents / 2, predictions=plan)
    show(f"a plan, {agents} agents, demands", found.amounts)


def replays(rng, agents):
    times = rng.integers(1, [[300_000], [20_000], [40_000]], (3, 500)).cumsum(axis=0)
    jobs = zip(rng.integers(agents, size=500), *times, rng.integers(1, 9, 500), strict=True)
    lines = [f"u{user},g{user % 3},{','.join(map(str, rest))}" for user, *rest in jobs]
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "jobs.csv")
        log.write_text("\n".join(["user,group,submit,start,end,gpus", *lines]))
        for grouped in (None, True):
            waits = nsw.replay(nsw.read_jobs(log, time_unit="s"), groups=grouped)
            columns = [waits[f"{each}_wait"] for each in ("mean", "median", "p90", "worst")]
            show(f"a replay, {agents} users, groups {grouped}", *columns)


def optimum(rng, agents):
    table = skewed(rng, ROUNDS, agents)
    show(f"optimum, {agents} agents, values", nsw.solve_offline(table).shares)
    found = nsw.solve_offline(demands=table, supply=agents / 2)
    show(f"optimum, {agents} agents, demands", found.amounts)


if __name__ == "__main__":
    features = values_alone, demands, live, groups, plans, replays, optimum
    for runs, agents in itertools.product(features, WIDTHS):
        runs(np.random.default_rng(agents), agents)
