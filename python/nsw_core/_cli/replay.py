"""`nsw replay`."""

from pathlib import Path
from typing import Any

import click

from .._base.display import printable
from .._io.options import FOR_JOBS
from .._study.plots import plot as draw
from .._study.replay.members import wants_own_groups
from .._study.replay.rounds import round_length
from .._study.replay.run import HALF_LIFE, replayed, usual_policies
from . import options, output
from .reading import reading_options
from .sections import OUTPUT, POLICY, READING, TERMS, Sectioned, option
from .terms import TermOptions, sheet_options

_COLUMNS = {
    "submit": "When each job was submitted.",
    "start": "When it started.",
    "end": "When it ended.",
    "duration": "How long it ran, in place of the start or the end.",
}
log_options = options.together(
    option(READING, "--user-column", "--agent-column", metavar="NAME", help="Whose each job is."),
    *(option(READING, f"--{k}-column", metavar="NAME", help=text) for k, text in _COLUMNS.items()),
    option(
        READING,
        "--time-unit",
        metavar="UNIT",
        help="Of times that are plain numbers: ns, us, ms, s, minute, hour or day.",
    ),
)


def _shared_options() -> list[click.Parameter]:
    every = click.command()(reading_options(lambda: None)).params
    return [each for each in every if each.name in FOR_JOBS]


@click.command(cls=Sectioned, params=_shared_options())
@options.file
@click.option(
    "--resource",
    metavar="NAME",
    help="What is shared: cpu, gpu, a column, or a resource in AllocTRES. It is needed if the jobs "
    "hold both processors and GPUs.",
)
@click.option(
    "--every", default="hour", show_default=True, metavar="PERIOD", help="The length of a round."
)
@click.option(
    "--supply",
    type=float,
    metavar="NUMBER",
    help="Try a machine with so many processors or GPUs.  [default: what the real one delivered]",
)
@option(
    POLICY,
    "--policy",
    "policies",
    multiple=True,
    metavar="NAME",
    help="Only these, with any parameters, as in fair_share:half_life=3d,band=2; repeatable.",
)
@option(
    POLICY,
    "--half-life",
    metavar="TIME",
    help=f"Of the usual rules that remember.  [default: {HALF_LIFE}]",
)
@option(
    POLICY, "--band", type=float, metavar="FACTOR", help="Of the last usual rule.  [default: 2]"
)
@option(
    TERMS,
    "--group-column",
    metavar="NAME",
    help="Share among the log's own groups first, such as Account, and then within each.",
)
@sheet_options
@option(OUTPUT, "--all", "everyone", is_flag=True, help="List every user's wait under every rule.")
@options.together(options.plot, output.json_option, log_options)
def replay(
    file: Path,
    every: str,
    supply: float | None,
    policies: tuple[str, ...],
    half_life: str | None,
    band: float | None,
    everyone: bool,
    plot: Path | None,
    **given: Any,
) -> None:
    """Replay a log of jobs under other rules, and show who would have waited.

    FILE is the output of sacct, a log in the Standard Workload Format, an accounting file of PBS or
    Grid Engine, or a table with columns such as user, submit, start, end and gpus. For Slurm:

    \b
      sacct -aP -S 2026-03-01 -o JobID,User,Account,Submit,Start,End,AllocTRES > jobs.txt
      nsw replay jobs.txt --resource gpu
    """
    from .._io.jobs.read import read_jobs

    terms = TermOptions.take(given)
    options.check_outputs(None, plot, file, *terms.paths)
    round_length(every)
    usual: dict[str, Any] = {"half_life": half_life, "band": band}
    usual = {name: x for name, x in usual.items() if x is not None}
    if policies and usual:
        raise click.UsageError(
            "--half-life and --band change the usual rules. With --policy, give each its own, as "
            "in fair_share:half_life=3d,band=2"
        )
    chosen = [options.named_policy(name) for name in policies] or usual_policies(**usual)

    jobs = read_jobs(file, **given)
    click.echo(printable(f"Read {file.name}: {jobs.summary}."), err=True)
    for note in jobs.notes:
        output.note(f"{file.name}: {note}")
    stated = terms.stated(None)[1]
    own_groups = given["group_column"] is not None or wants_own_groups(jobs, stated.groups)
    waits = replayed(jobs, stated, own_groups, every, supply, chosen)
    if plot is not None:
        draw(waits, plot)
    data = {
        "jobs": len(jobs),
        "left_out": jobs.left_out,
        "resource": jobs.resource,
        "policies": list(waits),
        "users": list(waits.by_user()),
        "groups": list(waits.by_group()) if waits.grouped else [],
        "notes": waits.notes,
    }
    output.show(data, lambda: waits.text(everyone))
