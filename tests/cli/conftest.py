import io
import json
import sys

import pytest


@pytest.fixture
def piped(cli, monkeypatch):
    """Runs `nsw` with these lines as its standard input."""

    def run(arguments, *lines, status=0):
        text = "\n".join(line if isinstance(line, str) else json.dumps(line) for line in lines)
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
        return cli(*arguments, status=status)

    return run
