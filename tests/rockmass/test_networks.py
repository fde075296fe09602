import dataclasses

import numpy as np
import pytest
from scipy import spatial

import gslope as gs
from gslope.rockmass import fractures, networks
from tests.helpers import assert_gradient

SETS = gs.Plane(79, 142), gs.Plane(82, 57), gs.Plane(26, 306)
PEDREGAL = dict(faces=[gs.Plane(70, 329)], depth=2, unit_weight=25, strength=gs.MohrCoulomb(5, 23))
BENCH = gs.Bench(12, 6, 8, 70, 329)


def test_el_pedregals_key_block_and_how_near_it_is_to_another():
    def removable(set_1):
        table = gs.block_theory(gs.Problem(gs.key_block, PEDREGAL | dict(joints=[set_1, *SETS[1:]]))).pyramids
        return [code for code, each in table.items() if each.removable]

    assert (removable(SETS[0]), removable(gs.Plane(76.8, 157.2))) == (["100"], ["110"])


def test_shis_count_of_pyramids_and_their_sizes_by_qhull():
    """Of the pyramids of n sets, n**2 - n + 2 are not empty, and (n**2 - 3n + 2) / 2 are removable at one face."""
    normals = np.random.default_rng(3).normal(size=(5, 3))
    joints, face = list(gs.Plane.from_normal(normals)), gs.Plane(60, 100)
    result = gs.key_block(**PEDREGAL | dict(joints=joints, faces=[face]))
    assert (result.removable.sum(), np.sum(result.finite & ~result.removable)) == (6, 32 - 22)
    for i in np.flatnonzero(result.removable):
        into = np.array([(1 - 2 * int(d)) * j.normal for d, j in zip(f"{i:05b}", joints, strict=True)])
        edges = [s * np.cross(a, b) for a in into for b in into for s in (1, -1) if np.cross(a, b).any()]
        tips = [2 * edge / (edge @ face.normal) for edge in edges if np.all(into @ edge > -1e-12)]
        assert result.each_volume[i] == pytest.approx(spatial.ConvexHull([np.zeros(3), *tips]).volume)


def test_a_block_in_a_roof_falls_and_gradients_hold():
    roof = dict(faces=[], overhangs=[gs.Plane(0, 0)], joints=[gs.Plane(60, d) for d in (0, 120, 240)])
    falling = gs.key_block(**PEDREGAL | roof)
    assert (falling.fos, falling.mode, falling.pyramid) == (0, gs.Mode.LIFT_OFF, 7)

    def fos(x):
        joints = [gs.Plane(79, x[0]), SETS[1], gs.Plane(x[1], 306)]
        return gs.key_block(**PEDREGAL | dict(joints=joints, depth=x[2], saturation=0.5, pyramid="100")).fos

    assert_gradient(fos, [142, 26, 2])


def test_the_realised_intensity_is_the_request_at_the_edges_too():
    radius, orientation = gs.LogNormal(2, 1.5), gs.Kent(60, 20, 15, 5)
    (source,) = fractures.sources_of([gs.FractureSet(radius, orientation, p32=1.5)], BENCH)
    drawn, corner = [source.discs(0, number) for number in range(150)], gs.Bench(1, 1, 1, 70, 329)
    for region in (BENCH, corner):
        p32 = [each.p32(region) for each in drawn]
        assert np.mean(p32) == pytest.approx(1.5, abs=3.5 * np.std(p32) / 150**0.5)
    assert np.std([each.p32(BENCH) for each in drawn]) < 0.35


def test_a_count_is_of_centres_and_a_spacing_is_along_the_normal():
    sets = [gs.FractureSet(0.3, gs.Fisher(0, 0, 5), count=5000), gs.FractureSet(0.5, gs.Fisher(0, 0, 5), spacing=0.25)]
    discs = gs.fracture_network(sets, gs.Bench(10, 10, 10, 90), measured=gs.Discs([5, 5, 5], [0, 0, 1], 3, 7))
    assert np.sum(np.all(np.abs(discs.centre - 5) < 5, axis=1) & (discs.set == 1)) == pytest.approx(5000, abs=250)
    second, lines = discs[discs.set == 2], np.random.default_rng(0).uniform(0, 10, (400, 1, 2))
    offsets = lines - second.centre[:, :2]
    rises = -np.sum(offsets * second.normal[:, :2], axis=-1) / second.normal[:, 2]
    hits = (np.sum(offsets**2, axis=-1) + rises**2 < 0.25) & (np.abs(second.centre[:, 2] + rises - 5) < 5)
    assert 10 / hits.sum(axis=1).mean() == pytest.approx(0.25, rel=0.06)
    assert discs.set[-1] == 7


def test_many_networks_bound_single_ones_in_threads_or_processes(monkeypatch):
    joints = [gs.Fisher(each.dip, each.dip_direction, 40) for each in SETS]
    friction = gs.Evidence([(15, 25, 0.4), (22, 35, 0.6)])
    problem = gs.Problem(gs.key_block, PEDREGAL | dict(joints=joints, strength=gs.MohrCoulomb(0, friction)))
    sets = [gs.FractureSet(6, p32=0.7)] * 3
    result = gs.fracture_networks(problem, BENCH, sets, networks=3, successive=True)
    oriented = [dataclasses.replace(each, orientation=joint) for each, joint in zip(sets, joints, strict=True)]
    blocks = gs.find_blocks(gs.fracture_network(oriented, BENCH, number=2), BENCH)
    for ends, angle in [("high", 22), ("low", 35)]:
        single = gs.block_stability(blocks, unit_weight=25, strength=gs.MohrCoulomb(0, angle), successive=True)
        assert getattr(result.unstable_share, ends)[2, 1] == np.sum(single.type == 1) / np.sum(single.type <= 3)
        assert getattr(result.failed_volume, ends)[2, 1] == pytest.approx(single.failed_volume)
    assert 0 < result.unstable_share.mean[0] < result.unstable_share.mean[1]
    assert result.size_counts.sum() == result.blocks.sum()
    assert len(result.plot().axes) == 7

    monkeypatch.setattr(networks, "_WORTH_PROCESSES", 0)
    apart = gs.fracture_networks(problem, BENCH, sets, networks=3, successive=True)
    np.testing.assert_array_equal(apart.failed_volume.high, result.failed_volume.high)
    with pytest.raises(gs.InputError, match="must be the problem's first"):
        gs.fracture_networks(problem, gs.Bench(12, 6, 8, 70), sets)


def test_an_earthquake_acts_out_of_the_face_whatever_the_order():
    wedge, faces = dict(joints=[gs.Plane(55, 140), gs.Plane(55, 220)], seismic=0.2), [gs.Plane(70, 180), gs.Plane(5, 0)]
    assert gs.key_block(**PEDREGAL | wedge | dict(faces=faces)).fos == pytest.approx(
        gs.key_block(**PEDREGAL | wedge | dict(faces=faces[::-1])).fos
    )
    with pytest.raises(gs.InputError, match="add the upper surface"):
        gs.key_block(**PEDREGAL | wedge)
