from pathlib import Path

GPU_JOBS = Path(__file__).parents[1] / "inputs" / "jobs" / "gpu_jobs.txt"


def test_the_command(cli):
    done = cli("replay", GPU_JOBS, "--resource", "gpu", "--all", "--plot", "waits.svg")
    assert "Left out 1 job step" in done.err
    lines = [line.split() for line in done.out.splitlines()]
    assert ["gains", "ben", "4.00", "3.00", "0.00"] in lines
    assert "paused, shrunk and widened" in done.out
    assert "ben" in Path("waits.svg").read_text()
    Path("terms.csv").write_text("name,quota\nvision,8\nspeech,\nidle,3\n")
    options = ["--group-column", "Account", "--terms", "terms.csv", "--policy", "pro_rata"]
    data = cli("replay", GPU_JOBS, "--resource", "gpu", *options, "--json").data
    assert {row["group"]: row["pro_rata"] for row in data["groups"]} == {"vision": 0, "speech": 3}
    assert data["left_out"] == {"step": 1, "not_started": 1}
    assert "--resource gpu" in cli("replay", GPU_JOBS, status=1).err
