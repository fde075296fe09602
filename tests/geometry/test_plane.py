import numpy as np
import pytest

import gslope as gs


def test_the_normal_is_upward_and_leans_towards_the_dip_direction():
    np.testing.assert_allclose(gs.Plane(30, 90).normal, [0.5, 0, np.sqrt(3) / 2], atol=1e-15)
    np.testing.assert_allclose(gs.Plane([90, 0], 180).normal, [[0, -1, 0], [0, 0, 1]], atol=1e-15)


def test_a_normal_of_any_length_or_sense_gives_the_plane_back():
    rng = np.random.default_rng(0)
    planes = gs.Plane(rng.uniform(0, 90, 50), rng.uniform(0, 360, 50))
    back = gs.Plane.from_normal(planes.normal * rng.uniform(-5, 5, (50, 1)))
    np.testing.assert_allclose([back.dip, back.dip_direction], [planes.dip, planes.dip_direction], atol=1e-11)
    assert len(back) == 50
    assert back[3].dip == pytest.approx(planes[3].dip)


def test_a_zero_normal_is_refused():
    with pytest.raises(gs.InputError, match="non-zero"):
        gs.Plane.from_normal([0, 0, 0])
