import re
import shlex
from pathlib import Path

import nsw_core as nsw

PAGE = Path(__file__).parents[2] / "docs/command-line.md"


def test_the_commands_run_and_print_what_the_page_shows(cli):
    printed = []
    blocks = re.findall(r"^```(\w+) ?(\S*)\n(.*?)^```", PAGE.read_text("utf-8"), re.M | re.S)
    for language, name, text in blocks:
        if language == "csv":
            Path(name).write_text(text)
        elif language == "sh":
            printed += [cli(*shlex.split(line)[1:]).out for line in text.splitlines()]
        else:
            # Guarded Greedy's exact shares may improve.
            assert printed[0].startswith(text[: text.index("guarded greedy")])
    assert nsw.read_instance("amounts.xlsx").values.sum(axis=1).tolist() == [64] * 3
