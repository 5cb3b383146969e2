"""The commands of these pages run, and print what the pages show."""

import json
import re
import shlex
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"


def rounded(line):
    return json.loads(line, parse_float=lambda digits: round(float(digits), 9))


@pytest.mark.parametrize(
    "page", ["../README.md", "operators.md", "services.md", "ledger.md", "files.md", "logs.md"]
)
def test_a_page(piped, page):
    blocks = re.findall(
        r"^```(\w+) ?(\S*)\n(.*?)^```", (DOCS / page).read_text("utf-8"), re.M | re.S
    )
    for language, name, text in blocks:
        if language == "csv":
            Path(name).write_text(text)
        for session in text.split("$ nsw ")[1:] if language == "console" else ():
            command, *shown = session.splitlines()
            arguments = shlex.split(command)
            if arguments[0] == "stream":
                answers = piped(arguments, *shown[::2]).out.splitlines()
                assert [*map(rounded, answers)] == [*map(rounded, shown[1::2])]
            else:
                done = piped(arguments, status=int("\nError: " in session))
                assert [x for x in shown if x not in (done.out + done.err).splitlines()] == []
    assert any(language == "console" for language, _, _ in blocks)
