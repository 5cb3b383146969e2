"""What the commands say of how they read a file."""

from pathlib import Path

import numpy as np
import pytest

import nsw_core as nsw
from nsw_core._io.options import Reading
from nsw_core._io.per_agent import read_per_agent

REPORTED = Path(__file__).parents[1] / "inputs" / "reported"


@pytest.mark.parametrize("command", ["allocate", "optimum", "compare"])
def test_every_command_says_what_it_read(cli, command):
    done = cli(command, REPORTED / "supply_named_crates.csv", "--json")
    assert done.err.splitlines()[0] == (
        "Read supply_named_crates.csv: 2 rounds from 'day' ('2026-02-02' to '2026-02-03'); "
        "3 agents from the header ('North', 'Harbour', 'crates'); values from the cells."
    )


def test_inspect(cli):
    arguments = "inspect", REPORTED / "job_log.txt", "--every", "day", "--demands"
    data = cli(*arguments, "--json").data
    roles = {column["name"]: column["role"] for column in data["columns"]}
    assert roles == {
        "JobID": "left out",
        "User": "agents",
        "Submit": "rounds",
        "CPUTimeRAW": "demands",
    }
    assert all(column["reason"] for column in data["columns"])
    assert (data["first_rows"], data["totals"]) == ([[600, 900, 0], [300, 0, 40]], [900, 900, 40])
    assert "demands from 'CPUTimeRAW'" in cli(*arguments).out


def test_inspect_shows_how_far_it_came(cli):
    done = cli("inspect", REPORTED / "job_steps.txt", status=1)
    rows = {line.split()[0]: line for line in done.out.splitlines()}
    assert ("rounds" in rows["Start"], "undecided" in rows["Account"]) == (True, True)
    assert "7 job steps" in done.err
    assert "--agent-column User" in done.err


def test_inspect_shows_the_cells_of_a_file_that_makes_no_grid(cli):
    assert "uniq" in cli("inspect", REPORTED / "shifted_row.txt", status=1).out


def test_units_are_not_mixed_between_files_unsaid(cli):
    Path("now.csv").write_text("day,a,b\n1,512 MiB,1 GiB\n")
    Path("past.csv").write_text("day,a,b\n1,2 GiB,1 GiB\n")
    Path("limits.csv").write_text("agent,limit\na,1 GiB\nb,unlimited\n")
    said = cli("allocate", "now.csv", "--history", "past.csv").err
    assert ("cells, in MiB" in said, "in GiB and the other in MiB" in said) == (True, True)
    assert "plain numbers" in cli("allocate", "now.csv", "--limits", "limits.csv", status=1).err


def test_inspect_keeps_names_as_text_and_needs_no_columns(cli):
    Path("x.csv").write_text("day,\x1b[2Ja\n1,2\n")
    nsw.write_instance(np.eye(2), "x.npy")
    assert "\x1b" not in cli("inspect", "x.csv").out
    assert cli("inspect", "x.npy", "--json").data["totals"] == [1, 1]


def test_an_option_is_refused_unless_one_of_the_files_can_use_it(cli):
    nsw.write_instance(nsw.Instance([[1, 2]], ["a", "b"]), "now.npz")
    Path("past.csv").write_text("day;a;b\n1;1;2\n")
    assert "does not apply" in cli("allocate", "now.npz", "--separator", ";", status=1).err
    cli("allocate", "now.npz", "--history", "past.csv", "--separator", ";")


@pytest.mark.parametrize(("what", "absent"), [("quotas", 0), ("limits", np.inf)])
def test_an_agent_needs_no_quota_or_limit(tmp_path, what, absent):
    (path := tmp_path / "x.csv").write_text("team,weight,quota,limit\nb,1,5,5\nc,1,,\n")
    assert read_per_agent(Reading(path), what, ["a", "b", "c"]) == {
        "a": absent,
        "b": 5,
        "c": absent,
    }
    with pytest.raises(ValueError, match="unknown agent 'c'"):
        read_per_agent(Reading(path), what, ["a", "b"])
