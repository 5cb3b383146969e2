"""The rules for demands against the optimum, on the demo and on the real tables in --data."""

import json

import pytest

import nsw_core as nsw

#: What each machine really had for a round: CPU hours a day, or GPUs.
CAPACITIES = {"kth_sp2_daily": 2400, "sdsc_sp2_daily": 3072, "helios_earth_hourly": 856}
CELLS = {
    "Optimum / achieved": "{ratio:.3f}",
    "The worst-off agent": "{worst_off:.3f}",
    "The least and the most of the even split": "{least_of_even:.2f} to {most_of_even:.2f}",
}


def add_rows(record, where, title, table):
    for heading, form in CELLS.items():
        cells = {row["rule"]: form.format(**row) for row in table}
        record(f"{heading}, with demands, {where}", {"table": title} | cells)


def test_demo_demand_ratios(record):
    flights = nsw.instances.demo(demands=True)
    add_rows(record, "at a stated supply", "demo, supply 45", nsw.compare(flights))


def test_real_capacity(record, real_file):
    if (supply := CAPACITIES.get(real_file.stem)) is None:
        pytest.skip("the machine's capacity is not known")
    table = nsw.compare(nsw.read_instance(real_file, demands=True), supply=supply)
    add_rows(record, "at the machine's capacity", f"{real_file.stem}, {supply:,}", table)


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
        policies = [name for name in expected if name != "optimum"]
        table = nsw.compare(instance, supply=float(title.split()[-1]), policies=policies)
        found = dict(zip(table["policy"], table["nsw"], strict=True), optimum=table.optimum.nsw)
        worst = max(abs(found[name] / value - 1) for name, value in expected.items())
        row = {"table": title, "difference": worst}
        record("Largest relative difference from the reference, with demands", row)
        assert worst < 1e-8
