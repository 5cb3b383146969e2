"""What Guarded Greedy's slack buys, and how long its floor can leave an agent with nothing."""

import numpy as np

import nsw_core as nsw

SLACKS = (0, 0.05, 0.25, 0.5, 0.9)


def longest_wait(values, shares):
    """The most rounds in a row that an agent had a value and got nothing, skipping the others."""
    waits, longest = np.zeros(values.shape[1], int), 0
    for wanted, got in zip(values > 0, shares > 0, strict=True):
        waits = np.where(got, 0, waits + wanted)
        longest = max(longest, int(waits.max()))
    return longest


def measure(record, title, values):
    past, policies = len(values) // 3, [nsw.GuardedGreedy(slack) for slack in SLACKS]
    predictions = nsw.predict(values[:past], len(values) - past)
    for heading, table in {
        "exact predictions": nsw.compare(values, policies=policies),
        "the first third as history": nsw.compare(values[past:], predictions, policies=policies),
    }.items():
        cells = {
            str(slack): f"{row['ratio']:.3f}" for slack, row in zip(SLACKS, table, strict=True)
        }
        record(f"Optimum / achieved by slack, with {heading}", {"table": title} | cells)
    shares = nsw.allocate(values, values.sum(axis=0), policy="guarded_greedy").shares
    row = {"table": title, "rounds": len(values), "wait": longest_wait(values, shares)}
    record("Guarded Greedy's longest wait, with exact predictions", row)


def test_demo_slack_ratios(record):
    measure(record, "demo", nsw.instances.demo().values)


def test_real_slack_ratios(record, real_file):
    values = nsw.read_instance(real_file).values
    measure(record, real_file.stem, values if isinstance(values, np.ndarray) else values.toarray())
