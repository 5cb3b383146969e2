"""The fixtures `race` and `record`, and the tables of ratios that end a run."""

import platform
from collections import defaultdict
from pathlib import Path

import pytest
from pytest_benchmark.session import PerformanceRegression
from racing import Race

import nsw_core as nsw

TABLES = defaultdict(list)


def pytest_addoption(parser):
    parser.addoption("--data", type=Path, help="a folder of tables (*.csv) and logs (*_jobs.csv)")
    parser.addoption("--full", action="store_true", help="also run the benchmarks marked `full`")


def pytest_configure(config):
    config.addinivalue_line("markers", "full: not a headline table, so it runs only with --full")


def pytest_collection_modifyitems(config, items):
    for item in items:
        # A benchmark that runs alone is shown beside the other cases of its test.
        item.add_marker(pytest.mark.benchmark(group=f"{item.path.name}::{item.originalname}"))
    if not config.getoption("--full"):
        config.hook.pytest_deselected(items=[it for it in items if it.get_closest_marker("full")])
        items[:] = [it for it in items if not it.get_closest_marker("full")]


def pytest_generate_tests(metafunc):
    if "real_file" in metafunc.fixturenames:
        folder = metafunc.config.getoption("--data")
        files = sorted({*folder.glob("*.csv")} - {*folder.glob("*_jobs.csv")}) if folder else []
        metafunc.parametrize("real_file", files, ids=[file.stem for file in files])


@pytest.fixture
def race(benchmark, pytestconfig):
    """Times contestants side by side, as one group of benchmarks. See `racing.Race`."""
    return Race(benchmark, pytestconfig)


@pytest.fixture
def record():
    """Add a row to the table with this title."""
    return lambda title, row: TABLES[title].append(row)


def pytest_benchmark_update_json(output_json):
    output_json["tables"] = TABLES


def pytest_benchmark_update_machine_info(machine_info):
    """A comparison warns if the machine differs, and the clock's speed differs on every run."""
    machine_info["cpu"] = {key: it for key, it in machine_info["cpu"].items() if "hz" not in key}
    machine_info["backend"] = nsw.backend()


def _cell(value):
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.0f}" if 1000 <= value < float("inf") else f"{value:.3g}"


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_terminal_summary(terminalreporter, config):
    try:
        yield
    except PerformanceRegression:
        # They are listed already, and a traceback would push the list off the screen.
        config.pluginmanager.get_plugin("session").exitstatus = pytest.ExitCode.TESTS_FAILED
        return
    write = terminalreporter.write_line
    write(f"\n{platform.machine()}, Python {platform.python_version()}, back end {nsw.backend()}")
    for title, rows in TABLES.items():
        columns = list(dict.fromkeys(name for row in rows for name in row))
        write(f"\n{title}\n")
        cells = [[_cell(row.get(name, "-")) for name in columns] for row in rows]
        for line in [columns, ["---"] * len(columns), *cells]:
            write(f"| {' | '.join(line)} |")
