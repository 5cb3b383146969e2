import pytest

import nsw_core as nsw


@pytest.mark.parametrize("agents", [1, 3, 300])
def test_plots(tmp_path, agents):
    figure = nsw.plot(nsw.compare(nsw.instances.bursty(40, agents)), tmp_path / "x.png")
    assert len(figure.axes) == 4
    assert all(axes.has_data() for axes in figure.axes)
    assert (tmp_path / "x.png").read_bytes().startswith(b"\x89PNG")
