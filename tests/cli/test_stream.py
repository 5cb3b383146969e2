import json
import os
import subprocess

import pytest
from ledgers import NSW, posix

import nsw_core as nsw


def test_stream_answers_each_line_at_once(tmp_path):
    (tmp_path / "p.json").write_text('{"a": 5, "b": 3}')
    command = [*NSW, "stream", "--predictions", tmp_path / "p.json"]
    expected = nsw.allocate([[4, 1], [0, 2], [1, 1]], [5, 3], supply=[1, 1, 2]).shares.tolist()
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
    ) as process:

        def ask(line):
            process.stdin.write(line + b"\n")
            return json.loads(process.stdout.readline())

        assert ask(b"[4, 1]")["shares"] == expected[0]
        bad = [
            b"{",
            b"[1]",
            b"[1, NaN]",
            b"[1, true]",
            b'{"c": 1}',
            b"\xff",
            b"7",
            b'{"values": [1, 1], "suply": 2}',
        ]
        assert [ask(line).keys() for line in bad] == [{"error", "line"}] * len(bad)
        assert ask(b'{"b": 2}')["shares"] == expected[1]
        last = ask(b'{"values": [1, 1], "supply": 2, "label": "Wed"}')
        assert (last["round"], last["label"], last["shares"]) == (2, "Wed", expected[2])
    assert process.returncode == 0


@pytest.fixture
def stream(piped):
    def run(options, *lines):
        return [json.loads(x) for x in piped(["stream", *options.split()], *lines).out.splitlines()]

    return run


@pytest.mark.parametrize("kept", ["", "--ledger book"])
def test_demands_terms_and_changes(stream, tmp_path, kept):
    (tmp_path / "q.csv").write_text("agent,quota\nc,3\n")
    (tmp_path / "l.csv").write_text("agent,limit\na,6\n")
    terms = {"quotas": {"c": 3}, "limits": {"a": 6}, "whole_units": True}
    online = nsw.Allocator(policy=nsw.FairShare(half_life=2), agents=["a", "b", "c"], **terms)
    expected = [online.serve([9, 9, 9], 13), online.serve({"b": 20, "c": 9}, 7, [1, 2, 1])]
    online.add_agent("d", weight=2)
    online.update_agent("a", limit=None)
    online.rename_agent("b", "e")
    online.remove_agent("c")
    expected.append(online.serve([9, 9, 9, 9], 13))
    answers = stream(
        f"{kept} --agents a,b,c --demands --supply 13 --quotas q.csv --limits l.csv --whole-units "
        "--half-life 2",
        {"label": 0, "demands": [9, 9, 9]},
        {"label": 1, "demands": {"b": 20, "c": 9}, "values": [1, 2, 1], "supply": 7},
        {"add_agent": "d", "weight": 2},
        {"update_agent": "a", "limit": None},
        {"rename_agent": "b", "to": "e"},
        {"remove_agent": "c"},
        {"label": "Wed", "demands": [9, 9.5, 9, 9]},
        {"label": "Wed", "demands": [9, 9, 9, 9]},
    )
    assert [x["amounts"] for x in answers if "amounts" in x] == [x.tolist() for x in expected]
    assert answers[-1]["agents"] == ["a", "e", "c", "d"]
    assert (answers[-2]["label"], answers[-2]["line"]) == ("Wed", 7)
    assert "'Wed'" in answers[-2]["error"]


def test_plain_numbers_and_bad_lines(stream):
    lines = [
        {"label": 3, "add_agent": 9},
        {"demands": [1, 1]},
        {"add_agent": "x", "wieght": 1},
        {"add_agent": "x", "weight": "1"},
        {"rename_agent": "label"},
        {"label": "Mon", "add_agent": 1},
    ]
    first, *bad = stream("--agents label,add_agent --demands --supply 6", *lines)
    assert (first["amounts"], "label" in first) == ([3, 3], False)
    assert ["error" in answer for answer in bad] == [False, True, True, True, True]
    assert "--supply" in stream("--demands", [1, 2])[0]["error"]


def test_a_restart_carries_on_and_repeats_nothing(stream, cli, piped):
    options = "--ledger book --agents a,b --supply 10 --half-life 5"
    lines = [
        {"label": "2026-03-01T10:05:00Z", "demands": [9, 3]},
        {"label": "join", "add_agent": "c", "weight": 2},
        {"label": "leave", "remove_agent": "a"},
        {"label": "2026-03-01T10:10:00Z", "demands": {"b": 900, "c": 8}},
    ]
    first = stream(options, *lines)
    assert "far above" in first[-1]["warnings"][0]
    for restart in (options, "--ledger book"):
        again = stream(restart, *lines)
        assert [answer["new"] for answer in again] == [False] * 4
        assert again[-1]["amounts"] == first[-1]["amounts"]
    bad = stream(options, lines[0] | {"demands": [9, 4]}, lines[1] | {"weight": 3}, [1, 1, 1])
    for answer, message in zip(
        bad, ["'b' has 3 on record", "another change", "label"], strict=True
    ):
        assert message in answer["error"]
    for other in ("--half-life 6", "--agents a,x", "--whole-units"):
        assert (
            "already exists" in piped(["stream", "--ledger", "book", *other.split()], status=1).err
        )
    assert "--agents" in piped(["stream", "--ledger", "typo"], status=2).err
    assert (nsw.Ledger("book").rounds, os.listdir()) == (2, ["book"])


def test_a_ledger_draws_the_winners_of_one_run(stream):
    lines = [{"label": t, "values": [1, 1, 1]} for t in range(12)]
    options = "--agents a,b,c --policy uniform --indivisible --seed 4"
    runs = stream(options, *lines), stream(f"{options} --ledger book", *lines[:5], *lines)[5:]
    assert [x["winner"] for x in runs[0]] == [x["winner"] for x in runs[1]]


@posix
def test_an_answer_is_on_disk_beside_other_writers(tmp_path):
    book, online = (
        nsw.Ledger.create(tmp_path / "x", agents=["a", "b"]),
        nsw.Allocator(agents=["a", "b"]),
    )
    command = [*NSW, "stream", "--ledger", book.path, "--size-limit", "200"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
    ) as process:

        def ask(text):
            process.stdin.write(text.encode())
            return json.loads(process.stdout.readline())

        assert "longer than 200 bytes" in ask("[" + "1, " * 100)["error"]
        process.stdin.write(b"1]\n")
        for t in range(9):
            expected = online.serve([t, 5], 6).tolist()
            if t % 3 == 1:
                assert book.serve(t, [t, 5], 6).tolist() == expected
            line = json.dumps({"label": t, "demands": [t, 5], "supply": 6})
            assert (ask(line + "\n")["amounts"], book.rounds) == (expected, t + 1)
        assert ask('{"label": 9, "demands": [1, -1], "supply": 6}\n')["line"] == 11
        ask('{"label": 9, "demands": [7, 7], "supply": 6}\n')
        process.kill()
    assert book.summary().amounts[-1].tolist() == online.serve([7, 7], 6).tolist()
    book.serve(10, [1, 1], 6)
    assert os.listdir(tmp_path) == ["x"]


@pytest.mark.parametrize("term", ['"group": 5', '"limit": 1e999', '"quota": 1e999'])
def test_a_change_repeats_however_its_terms_are_stored(stream, term):
    line = f'{{"label": "join", "add_agent": "c", {term}}}'
    answers = stream("--ledger book --agents a,b", line, line)
    assert [answer.get("new") for answer in answers] == [True, False]
