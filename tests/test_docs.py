"""The examples in the README and the docs run as written."""

import re
from pathlib import Path

import pytest

import nsw_core

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+) ?(\S*)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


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
