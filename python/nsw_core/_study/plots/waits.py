"""The panels of a replay: how the users' waits are spread, and whose would change."""

import itertools

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..replay.result import AS_IT_RAN, Replay, titles
from . import style

#: The users shown at each end of the changes, and the points on a curve.
SHOWN, MOST_POINTS = 8, 2000


def draw(figure: Figure, replay: Replay) -> None:
    left, right = figure.subplots(1, 2)
    users, entries = replay.by_user(), []
    # Each point is a user, counted from the shortest wait.
    ranks = np.linspace(0, len(users) - 1, min(len(users), MOST_POINTS)).round().astype(int)
    percents = np.append(0, 100 * (ranks + 1) / len(users))
    colours = itertools.chain(["black"], itertools.cycle(style.OTHERS))
    for name, title, colour in zip(users.columns[2:], titles(replay), colours, strict=False):
        waits = np.sort(users[name])[np.append(0, ranks)]
        (line,) = left.step(waits, percents, where="post", color=colour)
        entries.append((line, title))
    _hours(left)
    left.set_ylabel(f"% of the {len(users):,} users who wait at most this")
    left.set_title("The users' waits", loc="left")
    style.legend_below(left, entries)
    _changes(right, replay, title, colour)


def _changes(axes: Axes, replay: Replay, name: str, colour: str) -> None:
    """Under the last rule."""
    rows = list(replay.changes())
    rows = rows if len(rows) <= 2 * SHOWN else rows[:SHOWN] + rows[-SHOWN:]
    before, after = ([row[key] for row in rows] for key in ("as_it_ran", "wait"))
    places = range(len(rows))
    axes.hlines(places, before, np.where(np.isinf(after), before, after), color="lightgrey")
    (real,) = axes.plot(before, places, "|", color="black", ms=12)
    (other,) = axes.plot(after, places, "o", color=colour)
    axes.set_yticks(places, [style.short(row["user"]) for row in rows], fontsize="small")
    axes.set_ylim(len(rows) - 0.4, -0.6)
    _hours(axes)
    axes.set_title("Who would gain most, and who would lose most", loc="left")
    style.legend_below(axes, [(real, AS_IT_RAN), (other, name)])


def _hours(axes: Axes) -> None:
    """Waits run from none to weeks, so the scale is logarithmic above an hour."""
    if (longest := axes.dataLim.x1) > 10:
        axes.set_xscale("symlog", linthresh=1, linscale=0.5)
        axes.set_xlim(-0.1, 1.3 * longest)
        axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,g}"))
    axes.set_xlabel("wait in hours")
