"""Plots, on matplotlib's objects and not pyplot, so they need no display and keep no state."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..._base.table import Table
from ..._base.types import PathLike
from ..._io.atomic import replacing
from ..._offline.result import Optimum
from ..._online.policies import label
from ..._online.result import Allocation
from ..._online.timeline import Timeline
from ..._welfare.division import Division
from ..compare import Comparison
from ..measure import Measures
from ..sweep import CELL
from . import agents, comparisons, fonts, rounds, style, sweeps

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("png", "svg", "pdf")


def require_plotting(path: PathLike | None) -> None:
    """Fail now, and not after the work that was to be plotted."""
    if path is not None and Path(path).suffix.lower()[1:] not in FORMATS:
        raise ValueError(f"{path}: a plot's name must end in .{', .'.join(FORMATS)}")
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise ImportError(
            'plots need matplotlib: pip install matplotlib, or pip install ".[plot]" in a clone'
        ) from None


def plot(result: Table | Division, path: PathLike | None = None) -> "Figure":
    """Draw a result, save it to `path` (.png, .svg or .pdf) if given, and return the figure.

    It takes what `allocate`, a solver, `measure`, `compare` or `sweep` returned. One allocation
    shows each agent against its fair share, beside the prices; or each agent against its demand,
    beside who got what over time. A comparison also shows the policies against the optimum, and a
    sweep shows their ratio against prediction error.
    """
    return plot_with(None, result, path)


def plot_with(
    timeline: Timeline | None, result: Table | Division, path: PathLike | None
) -> "Figure":
    """`plot`, with the `timeline` of a run that was too long to keep its table."""
    require_plotting(path)
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 4.5), layout="constrained")
    if isinstance(result, Comparison):
        comparisons.draw(figure, result)
    elif isinstance(result, Table) and result.columns[: len(CELL)] == CELL:
        sweeps.draw(figure, result)
    elif isinstance(result, Division):
        _allocation(figure, result, timeline)
    else:
        raise TypeError(
            "plot takes the result of allocate, solve_offline, solve_maxmin, measure, compare or "
            f"sweep, not {type(result).__name__}"
        )
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    fonts.keep_legible(figure)
    if path is not None:
        with replacing(Path(path)) as file, warnings.catch_warnings():
            # There has been one warning for them all.
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            figure.savefig(file, format=Path(path).suffix.lower()[1:], dpi=110)
    return figure


def _allocation(figure: "Figure", result: Division, timeline: Timeline | None) -> None:
    name = "measured" if isinstance(result, Measures) else "optimum"
    name = label(result.policy) if isinstance(result, Allocation) else name
    priced = result.prices if isinstance(result, Allocation | Optimum) else None
    in_amounts = result.asked is not None or priced is None
    if timeline is None and in_amounts and result.amounts is not None:
        timeline = rounds.timeline_of(result)
    colour = style.colours([name])[name]
    alone = timeline is None and priced is None
    panels = figure.subplots(1, 1 if alone else 2, squeeze=False)[0]
    if result.asked is None:
        series = [agents.Series(name, colour, result.proportionality)]
        agents.draw(panels[0], result, series, "fair share")
    else:
        served = result.received / np.where(result.asked > 0, result.asked, np.inf)
        agents.draw(panels[0], result, [agents.Series(name, colour, served)], "demand", "amount")
    if timeline is not None:
        rounds.amounts(panels[1], result, timeline, "Who got what")
    elif priced is not None:
        rounds.prices(panels[1], result.rounds, [(name, colour, priced)])
