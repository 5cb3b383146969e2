"""Fuzz `read_instance` with atheris: any input gives an instance or a `ValueError`.

    python fuzz/fuzz_read.py text -max_total_time=60

The first argument is one of `TARGETS`, and the rest go to libFuzzer. The corpus starts from the
files of the tests, and is kept in fuzz/corpus. To repeat a failure, pass the file that was saved.

Random bytes seldom get past a checksum, so each target mutates the part that our own code parses,
and wraps it in a sound container. An input's first byte picks the options.
"""

import functools
import io
import pkgutil
import random
import re
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path

import atheris
import pyarrow.parquet as pq

with atheris.instrument_imports(include=["nsw_core"], enable_loader_override=False):
    import nsw_core as nsw
    import nsw_core._io

    for module in pkgutil.walk_packages(nsw_core._io.__path__, "nsw_core._io."):
        __import__(module.name)

HERE = Path(__file__).parent
SAMPLES = sorted(path for path in (HERE.parent / "tests").rglob("*.*") if path.is_file())
OPTIONS = [
    *[{}] * 6,
    *({name: flag} for name in ("header", "labels", "transpose") for flag in (True, False)),
    *({"layout": layout} for layout in ("wide", "long")),
    *({"date_order": order} for order in ("dmy", "none")),
    *({"every": period} for period in ("hour", "month")),
    *({"stray_rows": what} for what in ("drop", "fill", "keep")),
    {"negatives": "net", "missing": ["-1"], "merge_case": True},
    {"every": "5"},
    {"where": {"User": "ana"}},
    {"decimal": ","},
    {"totals": "drop"},
    {"demands": True},
    {"skip_rows": 1},
    {"ignore_columns": ["North"]},
    {"supply_column": "supply"},
    {"agent_column": "User"},
    {"group_column": "Account", "demands": True},
]
#: Stands between the members of a workbook.
CUT = b"\n\0\n"
PARTS = ["xl/worksheets/sheet1.xml", "xl/sharedStrings.xml", "xl/workbook.xml"]


def samples(*suffixes):
    return [path.read_bytes() for path in SAMPLES if path.suffix in suffixes]


@functools.cache
def workbooks():
    archives = [zipfile.ZipFile(io.BytesIO(raw)) for raw in samples(".xlsx")]
    return [{name: archive.read(name) for name in archive.namelist()} for archive in archives]


def workbook_seeds():
    for k, members in enumerate(workbooks()):
        yield bytes([k]) + CUT.join(members.get(name, b"") for name in PARTS)


def workbook(data, path):
    members = workbooks()[sum(data[:1]) % len(workbooks())]
    changed = {name: xml for name, xml in zip(PARTS, data[1:].split(CUT), strict=False) if xml}
    with zipfile.ZipFile(path, "w") as archive:
        for name, xml in (members | changed).items():
            archive.writestr(name, xml)


@functools.cache
def our_tables():
    tables = [pq.read_table(io.BytesIO(raw)) for raw in samples(".parquet")]
    return [table for table in tables if b"nsw_core" in (table.schema.metadata or {})]


def metadata_seeds():
    return [bytes([k]) + table.schema.metadata[b"nsw_core"] for k, table in enumerate(our_tables())]


def parquet(data, path):
    table = our_tables()[sum(data[:1]) % len(our_tables())]
    pq.write_table(table.replace_schema_metadata({b"nsw_core": data[1:]}), path)


def plain(data, path):
    path.write_bytes(data)


#: The file's suffix, the first inputs, and what writes an input as a file.
TARGETS = {
    "text": ("csv", lambda: samples(".csv", ".tsv", ".txt", ".swf"), plain),
    "json": ("json", lambda: samples(".json"), plain),
    "xlsx": ("xlsx", workbook_seeds, workbook),
    "parquet": ("parquet", metadata_seeds, parquet),
}


TOKENS = [re.compile(rb'"[^"]*"|[\w.:+-]+'), re.compile(rb"\[[^][]*\]|\{[^{}]*\}|<[^<>]*>")]
ODD = b"""null true 0 -1 1.5 1e999 NaN 99999999999 100000000000000000000 Total 9999-12-31
    "" "0" "-1" "99999999999" "XFD1048576"
    [] [[]] [null] [0,0] [-1,2] [99999999999,1] ["a"] {} {"a":{}}""".split()


def mutated(data, longest, seed):
    """Changed bytes seldom leave JSON or XML well formed, so half the time a token is swapped."""
    rng = random.Random(seed)
    tokens = [found for pattern in TOKENS for found in pattern.finditer(data, 1)]
    if not tokens or rng.random() < 0.5:
        return atheris.Mutate(data, longest)
    old, new = rng.choice(tokens), rng.choice([rng.choice(tokens)[0], rng.choice(ODD)])
    options = bytes([rng.randrange(256)]) if rng.random() < 0.2 else data[:1]
    return (options + data[1 : old.start()] + new + data[old.end() :])[:longest]


def main():
    if len(sys.argv) < 2 or sys.argv[1] not in TARGETS:
        sys.exit(f"Name one of {', '.join(TARGETS)}")
    program, target, *arguments = sys.argv
    suffix, seeds, write = TARGETS[target]
    (corpus := HERE / "corpus" / target).mkdir(parents=True, exist_ok=True)
    for k, seed in enumerate(seeds()):
        (corpus / f"seed-{k}").write_bytes(b"\0" + seed)
    warnings.simplefilter("error", RuntimeWarning)

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"input.{suffix}")

        def test(data):
            write(data[1:], path)
            options = OPTIONS[sum(data[:1]) % len(OPTIONS)]
            try:
                instance = nsw.read_instance(path, size_limit=1 << 24, **options)
            except ValueError:
                return
            assert len(instance.totals) == len(instance.agents)

        flags = ["-max_len=6000", "-timeout=20", f"-artifact_prefix={corpus}-"]
        given = any(not argument.startswith("-") for argument in arguments)
        command = [program, *flags, *arguments, *([] if given else [str(corpus)])]
        atheris.Setup(command, test, custom_mutator=mutated)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
