"""`nsw reproduce`."""

import click

from .._base import display
from .._study.reproduce import claims
from . import output


@click.command()
@output.json_option
def reproduce() -> None:
    """Check each claim of the paper, its slips included.

    The paper is "Online Nash Social Welfare Maximization with Predictions", by Banerjee, Gkatzelis,
    Gorokh and Jin. The exit status is 1 if a claim that should hold does not.
    """
    found = list(claims())
    failed = sum(not (claim.holds or claim.slip) for claim in found)
    header = "claim", "measured", "relation", "claimed", "verdict"
    rows = [(c.name, float(c.measured), c.relation, float(c.claimed), c.verdict) for c in found]
    data = {"passed": not failed, "claims": [dict(zip(header, row, strict=True)) for row in rows]}
    verdict = (
        f"{display.counted(failed, 'claim')} failed." if failed else "All that should hold does."
    )
    output.show(data, lambda: f"{display.table(header, rows)}\n{verdict}")
    if failed:
        raise click.exceptions.Exit(1)
