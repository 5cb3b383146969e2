"""The rules for demands against the optimum, on the demo and on the real tables in --data."""

import json

import pytest

import nsw_core as nsw


def add_rows(record, where, title, table):
    for heading, column in [("Optimum / achieved", "ratio"), ("The worst-off agent", "worst_off")]:
        cells = {row["rule"]: f"{row[column]:.3f}" for row in table}
        record(f"{heading}, with demands, {where}", {"table": title} | cells)


def test_demo_demand_ratios(record):
    flights = nsw.instances.demo(demands=True)
    add_rows(record, "at a stated supply", "demo, supply 45", nsw.compare(flights))


def test_real_demand_ratios(record, real_file):
    demands = nsw.read_instance(real_file, demands=True).demands
    rounds, where = demands.shape[0], "at a quarter of the mean demand"
    supply = demands.sum() / rounds / 4
    add_rows(record, where, real_file.stem, nsw.compare(demands=demands, supply=supply))

    past = rounds // 3
    predictions = nsw.predict(nsw.Instance(demands=demands[:past], supply=supply), rounds - past)
    policies = ["fair_share", "fair_share(set_aside=0)", "set_aside_greedy", "guarded_greedy"]
    table = nsw.compare(None, predictions, demands=demands[past:], supply=supply, policies=policies)
    record(
        f"Optimum / achieved, with demands, {where}, and the first third as history",
        {"table": real_file.stem} | {row["policy"]: f"{row['ratio']:.3f}" for row in table},
    )


def test_real_demand_ratios_match_the_reference(record, real_file):
    """Independent results, if a demand_reference.json lies beside the table.

    It maps "TABLE, supply NUMBER" to the Nash welfare of the optimum and of each policy.
    """
    path = real_file.with_name("demand_reference.json")
    cases = json.loads(path.read_text()) if path.exists() else {}
    cases = {title: case for title, case in cases.items() if title.split(",")[0] == real_file.stem}
    if not cases:
        pytest.skip("no reference results")
    instance = nsw.read_instance(real_file, demands=True)
    for title, expected in cases.items():
        table = nsw.compare(instance, supply=float(title.split()[-1]))
        add_rows(record, "at a stated supply", title, table)
        found = dict(zip(table["policy"], table["nsw"], strict=True), optimum=table.optimum.nsw)
        worst = max(abs(found[name] / value - 1) for name, value in expected.items())
        row = {"table": title, "difference": worst}
        record("Largest relative difference from the reference, with demands", row)
        assert worst < 1e-8
