"""Races between our code and its peers, and the tables of ratios that end a run."""

import platform
import time
from collections import defaultdict
from pathlib import Path

import pytest

import nsw_core as nsw

TABLES = defaultdict(list)


def pytest_addoption(parser):
    parser.addoption("--data", type=Path, help="a folder of real tables (*.csv) to measure on")
    parser.addoption("--full", action="store_true", help="also run the benchmarks marked `full`")


def pytest_configure(config):
    config.addinivalue_line("markers", "full: not a headline table, so it runs only with --full")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--full"):
        config.hook.pytest_deselected(items=[it for it in items if it.get_closest_marker("full")])
        items[:] = [it for it in items if not it.get_closest_marker("full")]


def pytest_generate_tests(metafunc):
    if "real_file" in metafunc.fixturenames:
        folder = metafunc.config.getoption("--data")
        files = sorted(folder.glob("*.csv")) if folder else []
        metafunc.parametrize("real_file", files, ids=[file.stem for file in files])


@pytest.fixture
def race(benchmark):
    """The fastest time of `ours` and of each peer. They take turns, so all meet the same noise."""

    def run(ours, turns=15, **peers):
        times = defaultdict(list)

        def peers_turn():
            for name, peer in peers.items():
                start = time.perf_counter()
                peer()
                times[name].append(time.perf_counter() - start)

        benchmark.pedantic(ours, setup=peers_turn, rounds=turns)
        return {"ours": benchmark.stats["min"]} | {name: min(each) for name, each in times.items()}

    return run


@pytest.fixture
def record():
    """Add a row to the table with this title."""
    return lambda title, row: TABLES[title].append(row)


def _cell(value):
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.0f}" if 1000 <= value < float("inf") else f"{value:.3g}"


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_terminal_summary(terminalreporter):
    yield
    write = terminalreporter.write_line
    write(f"\n{platform.machine()}, Python {platform.python_version()}, back end {nsw.backend()}")
    for title, rows in TABLES.items():
        columns = list(dict.fromkeys(name for row in rows for name in row))
        write(f"\n{title}\n")
        cells = [[_cell(row.get(name, "-")) for name in columns] for row in rows]
        for line in [columns, ["---"] * len(columns), *cells]:
            write(f"| {' | '.join(line)} |")
