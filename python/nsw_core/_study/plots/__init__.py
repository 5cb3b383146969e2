"""Plots, on matplotlib's objects and not pyplot, so they need no display and keep no state."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from ..._base.table import Table
from ..._base.types import PathLike
from ..._io.atomic import replacing
from ..._online.timeline import Timeline
from ..._welfare.division import Division
from ..comparison import Comparison, problem_of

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


def plot(
    result: Table | Division, path: PathLike | None = None, *, errors: bool = False
) -> "Figure":
    """Draw a result. It draws what it is given, and runs no policy unless you ask for `errors`.

    Up to 24 agents are named, and more become curves. With groups, the agents are added up into
    the members of the highest split. A sweep of more than 12 instances is drawn as one. If the
    default font lacks a letter of a name, any installed font that has it is used, and if none does,
    you get a warning.

    Parameters
    ----------
    result
        What `allocate`, a solver, `measure`, `compare`, `sweep`, `backtest` or `replay` returned.
    path : str or path, optional
        Where to save the figure, as .png, .svg or .pdf.
    errors : bool
        For a comparison of values, add the ratios under wrong predictions. That runs each policy
        that reads predictions, a `Custom` one too, 13 more times.

    Returns
    -------
    matplotlib.figure.Figure
        It needs no display.

    Examples
    --------
    >>> from nsw_core import compare
    >>> len(plot(compare([[3, 1], [1, 3]])).axes)
    3
    """
    return plot_with(None, result, path, errors)


def plot_with(
    timeline: Timeline | None, result: Table | Division, path: PathLike | None, errors: bool = False
) -> "Figure":
    """`plot`, with the `timeline` of a run that was too long to keep its table."""
    require_plotting(path)
    if errors and (not isinstance(result, Comparison) or problem_of(result).asks):
        raise ValueError("errors is for a comparison of values; sweep tries others")
    # These modules need matplotlib, which is optional and slow to load.
    from . import fonts, results

    figure = results.figure_of(result, timeline, errors)
    fonts.keep_legible(figure)
    if path is not None:
        with replacing(Path(path)) as file, warnings.catch_warnings():
            # There has been one warning for them all.
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            figure.savefig(file, format=Path(path).suffix.lower()[1:], dpi=110)
    return figure
