"""The examples in the README and the docs run as written."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import nsw_core

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NSW = Path(sys.executable).with_name("nsw")


def blocks(page):
    return re.findall(r"^```(\w+) ?(\S*)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def test_the_operators_guide(tmp_path):
    for language, name, text in blocks(ROOT / "docs/operators.md"):
        if language == "csv":
            (tmp_path / name).write_text(text)
        for line in text.splitlines() if language == "sh" else ():
            subprocess.run([NSW, *shlex.split(line)[1:]], cwd=tmp_path, check=True)
    shares = nsw_core.read_instance(tmp_path / "shares.xlsx")
    assert shares.rounds == ("2026-02-02", "2026-02-03")
    assert shares.values.sum(axis=1) == pytest.approx(1)


def test_the_stream_example():
    ((_, _, text),) = blocks(ROOT / "docs/command-line.md")
    command, *lines = text.splitlines()
    options = {"input": "\n".join(lines[::2]), "capture_output": True, "text": True}
    assert subprocess.run([NSW, *command.split()[2:]], **options).stdout.splitlines() == lines[1::2]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_python_examples_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for language, _, code in blocks(page):
        if language == "python":
            exec(code, {})
    for target in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists()


def test_the_reference_lists_every_public_name():
    text = "".join((ROOT / "docs" / name).read_text("utf-8") for name in ("api.md", "guarantee.md"))
    names = nsw_core.__all__ + nsw_core.bounds.__all__ + nsw_core.instances.__all__
    assert [name for name in names if not re.search(rf"[`.]{name}\b", text)] == []
