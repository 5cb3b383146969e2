"""How near each policy comes to the optimum, on the demo and on the real tables in --data."""

import json

import pytest

import nsw_core as nsw


def both_ways(benchmark, record, title, values):
    past = len(values) // 3
    predictions = nsw.predict(values[:past], len(values) - past)
    for heading, table in {
        "exact predictions": benchmark.pedantic(nsw.compare, (values,), rounds=1),
        "the first third as history": nsw.compare(values[past:], predictions),
    }.items():
        ratios = {row["policy"]: f"{row['ratio']:.3f}" for row in table}
        record(f"Optimum / achieved, with {heading}", {"table": title} | ratios)


def test_demo_ratios(benchmark, record):
    both_ways(benchmark, record, "demo", nsw.instances.demo().values)


def test_real_ratios(benchmark, record, real_file):
    both_ways(benchmark, record, real_file.stem, nsw.read_instance(real_file).values)


def test_real_reference(record, real_file):
    """Against independent results, if a reference.json lies beside the table."""
    path = real_file.with_name("reference.json")
    expected = json.loads(path.read_text()).get(real_file.name) if path.exists() else None
    if expected is None:
        pytest.skip("no reference results")
    table = nsw.compare(nsw.read_instance(real_file))
    greedy = table.allocations["set_aside_greedy"]
    found = {f"{policy}_nsw": result.nsw for policy, result in table.allocations.items()}
    found |= {"optimum_nsw": table.optimum.nsw, "guarantee": greedy.guarantee}
    found |= {"set_aside_greedy_price_sum": greedy.prices.sum()}
    found |= {"rounds": len(greedy.rounds), "agents": len(greedy.agents)}
    worst = max(abs(found[name] / value - 1) for name, value in expected.items())
    record(
        "Largest relative difference from the reference",
        {"table": real_file.stem, "difference": float(worst)},
    )
    assert worst < 1e-8
