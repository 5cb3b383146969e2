import warnings
from functools import partial

import numpy as np
import pytest
from markets import sample
from matplotlib.text import Text
from numpy.testing import assert_allclose
from own_policies import Broken, ByForecast, Halves
from scipy import sparse

import nsw_core as nsw
from nsw_core._online.player import Player
from nsw_core._online.timeline import Timeline


def panel(figure, title):
    (axes,) = (axes for axes in figure.axes if axes.get_title("left").startswith(title))
    return axes


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


@pytest.mark.parametrize("agents", [1, 3, 300])
def test_a_comparison_of_values(tmp_path, agents):
    figure = nsw.plot(nsw.compare(nsw.instances.bursty(40, agents)), tmp_path / "x.png")
    assert len(figure.axes) == 3
    assert all(axes.has_data() for axes in figure.axes)
    assert (tmp_path / "x.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("kind", ["values", "demands"])
def test_a_plot_draws_what_it_is_given_and_runs_nothing(monkeypatch, kind):
    table = nsw.compare(**{kind: sample(8, 3)}, supply=2, policies=[nsw.Custom(Halves, "_mine")])
    monkeypatch.delattr(Player, "play")
    assert legend(panel(nsw.plot(table), "Each agent"))[-2] == "_mine"


def test_only_a_comparison_of_values_has_errors_to_plot():
    with pytest.raises(ValueError, match="errors is for a comparison of values"):
        nsw.plot(nsw.compare(demands=[[1, 2]]), errors=True)


@pytest.mark.parametrize("make", [nsw.allocate, nsw.compare])
def test_plots_add_up_by_group(make):
    demands = nsw.Instance(demands=[[9, 9, 9], [9, 9, 0]], agents=["a", "b", "c"], supply=6)
    figure = nsw.plot(make(demands, groups={"a": "lab", "b": "lab", "lab": "all", "c": "all"}))
    axes = panel(figure, "Who got what")
    assert legend(axes) == ["c", "lab"]
    assert_allclose(axes.patches[0].get_data().values, [3, 6])
    names = panel(figure, "Each agent against its even split").get_yticklabels()
    assert sorted(name.get_text() for name in names) == ["c", "lab"]


def test_a_users_policy_meets_the_wrong_predictions_too():
    table = nsw.compare(sample(8, 3), policies=[nsw.Custom(ByForecast), "proportional"])
    figure = nsw.plot(table, errors=True)
    own, ours = (line.get_ydata() for line in panel(figure, "Ratio against").lines)
    assert_allclose(own, ours)
    assert own.max() > 2 * own.min()


@pytest.mark.parametrize("solve", [nsw.allocate, nsw.solve_offline, nsw.solve_maxmin])
def test_who_got_what_adds_up_to_the_supply(solve):
    result = solve(demands=sample(150, 12), supply=40)
    axes = panel(nsw.plot(result), "Who got what")
    assert legend(axes)[:2] == ["unused", "3 others"]
    first, top = axes.patches[0].get_data(), axes.patches[-1].get_data()
    assert first.values @ np.diff(first.edges) == pytest.approx(result.received.max())
    assert_allclose(top.values, 40)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_a_timeline_is_the_same_in_chunks(form):
    amounts, timeline = sample(130, 4), Timeline(130, 4)
    for part in np.split(amounts, [7, 7, 100]):
        timeline.add(form(part), np.ones(len(part)))
    assert_allclose(timeline.amounts, np.add.reduceat(amounts, range(0, 130, 3)))
    assert timeline.unused.tolist() == [3] * 43 + [1]


def test_measures():
    figure = nsw.plot(nsw.measure([[3, 1], [1, 3]], [[0.75, 0.25], [0.5, 0.5]]))
    assert_allclose(panel(figure, "Each agent").lines[0].get_xdata(), [0.875, 1.375])


@pytest.mark.parametrize(
    "terms",
    [{"demands": [[0, 0]]}, {"demands": [[1, 2]], "supply": 0}, {"demands": np.ones((0, 2))}],
)
def test_nothing_to_share(terms):
    for result in (nsw.compare(**terms), nsw.allocate(**terms)):
        assert legend(panel(nsw.plot(result), "Each agent"))[0] in ("fair share", "fair_share")


def test_a_sweep_shows_the_mean_over_seeds_and_owns_up_to_failures():
    source = {"made": partial(nsw.instances.independent, 10, 3)}
    table = nsw.sweep(source, ["proportional", nsw.Custom(Broken)], [1, 10], range(2), mixed=True)
    axes = panel(nsw.plot(table), "made\n4 cells failed")
    ratios = np.reshape([ratio for ratio in table["ratio"] if ratio], (2, 2))
    assert_allclose(axes.lines[0].get_ydata(), ratios.prod(axis=0) ** 0.5)
    axes = panel(nsw.plot(nsw.sweep(source, ["pace", "uniform"])), "made")
    assert [label.get_text() for label in axes.get_yticklabels()] == ["pace", "uniform"]
    with pytest.raises(ValueError, match="every cell failed.*oops"):
        nsw.plot(nsw.sweep(source, [nsw.Custom(Broken)]))


def test_a_letter_gets_a_font_that_has_it_or_a_warning(tmp_path):
    def named(name):
        return nsw.allocate(nsw.Instance([[1, 2]], [name, "b"]), policy="uniform")

    # matplotlib's STIX has this script capital, and its default font does not.
    figure = nsw.plot(named("\U0001d49c"))
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")
        figure.savefig(tmp_path / "x.png")
    assert any(len(text.get_fontfamily()) > 1 for text in figure.findobj(Text))
    with pytest.warns(UserWarning, match="no installed font") as caught:
        nsw.plot(named("a\U000d0000"), tmp_path / "x.png")
    assert len(caught) == 1
