"""A table comes back as it was written, or is refused with options that bring it back."""

import random

import pytest
import styles
from advice import following_advice
from numpy.testing import assert_allclose

from nsw_core._io.formats import delimited


@pytest.mark.parametrize(("large", "seeds"), [(False, range(150)), (True, range(150, 200))])
def test_never_another_table(tmp_path, monkeypatch, large, seeds):
    if large:
        monkeypatch.setattr(delimited, "LARGE", 0)
    asked = 0
    for seed in seeds:
        suffix, content, truth = styles.table(random.Random(seed))
        (path := tmp_path / f"{seed}.{suffix}").write_bytes(content)
        instance, options = following_advice(path)
        assert sorted(instance.agents) == sorted(truth.agents), path
        columns = [instance.agents.index(agent) for agent in truth.agents]
        assert_allclose(instance.values[:, columns], truth.values, err_msg=str(path))
        asked += bool(options)
    assert asked < len(seeds) / 20
