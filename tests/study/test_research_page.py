import re
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs/research.md"


def test_a_ten_line_policy_goes_from_the_docs_to_a_plot(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code, names = re.search(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.S)[1], {}
    assert len(re.search(r"^class .*?\n\n\n", code, re.S | re.M)[0].strip().splitlines()) <= 10
    exec(code, names)
    assert names["table"]["policy"][0] == "SoftGreedy"
    assert 1 < names["table"]["ratio"][0] < 1.5
    assert Path("soft_greedy.png").read_bytes().startswith(b"\x89PNG")
