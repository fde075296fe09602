import numpy as np
import pytest
from scipy.special import ellipe

from gslope.core.errors import InputError
from gslope.geometry.simulated_pit import simulated_pit, simulated_scan


def dips(terrain):
    return np.degrees(np.arccos(terrain.normals[:, 2]))


def test_the_faces_have_the_area_of_curves_parallel_to_an_ellipse():
    pit = simulated_pit(height=10, face_dip=60, berm_width=6, benches=3, floor=(120, 80), segments=360, rows=2)
    lean = 10 / np.tan(np.radians(60))
    lengths = 4 * 60 * ellipe(1 - (40 / 60) ** 2) + 2 * np.pi * (lean / 2 + np.arange(3) * (lean + 6))
    assert pit.areas[dips(pit) > 1].sum() == pytest.approx(lengths.sum() * 10 / np.sin(np.radians(60)), rel=1e-4)
    assert pit.open_edges == 360
    assert pit.elevation(0, 60 + lean + 3) == pytest.approx(10)


def test_a_ramp_leaves_the_faces_at_their_angle_and_opens_no_crack():
    pit = simulated_pit(ramp_width=25, bearing=70, centre=(500_000, 7_000_000, 200))
    assert pit.open_edges == 72
    assert dips(pit)[dips(pit) > 10] == pytest.approx(65, abs=1)
    assert pit.areas[(dips(pit) > 1) & (dips(pit) < 10)].sum() > 25 * 500


def test_a_scan_lies_on_the_pit_within_its_noise():
    pit = simulated_pit(floor=(60, 40), benches=1)
    scan = simulated_scan(pit, spacing=2, noise=0.1)
    errors = scan.points[:, 2] - pit.elevation(*scan.points[:, :2].T)
    assert np.nanstd(errors[scan.points[:, 2] > 14.5]) == pytest.approx(0.1, rel=0.1)


def test_impossible_pits_are_refused():
    with pytest.raises(InputError, match="at least 30 segments"):
        simulated_pit(ramp_width=20, segments=12)
    with pytest.raises(InputError, match="face_dip = 95"):
        simulated_pit(face_dip=95)
    with pytest.raises(InputError, match="widen it"):
        simulated_scan(simulated_pit(), spacing=0.01)
