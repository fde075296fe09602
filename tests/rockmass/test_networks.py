import dataclasses
import json

import numpy as np
import pytest
from scipy import spatial, stats

import gslope as gs
from gslope.rockmass import block_stability, fractures, network_runs
from tests.helpers import assert_gradient, assert_loads_again

SETS = gs.Plane(79, 142), gs.Plane(82, 57), gs.Plane(26, 306)
PEDREGAL = dict(faces=[gs.Plane(70, 329)], depth=2, unit_weight=25, strength=gs.MohrCoulomb(5, 23))
BENCH = gs.Bench(12, 6, 8, 70, 329)


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_block_in_a_roof_falls_and_gradients_hold():
    roof = dict(faces=[], overhangs=[gs.Plane(0, 0)], joints=[gs.Plane(60, d) for d in (0, 120, 240)])
    falling = gs.key_block(**PEDREGAL | roof)
    assert (falling.fos, falling.mode, falling.pyramid) == (0, gs.Mode.LIFT_OFF, 7)

    def fos(x):
        joints = [gs.Plane(79, x[0]), SETS[1], gs.Plane(x[1], 306)]
        return gs.key_block(**PEDREGAL | dict(joints=joints, depth=x[2], saturation=0.5, pyramid="100")).fos

    assert_gradient(fos, [142, 26, 2])


@pytest.mark.slow
def test_the_realised_intensity_is_the_request_at_the_edges_too():
    radius, orientation = gs.LogNormal(2, 1.5), gs.Kent(60, 20, 15, 5)
    (source,) = fractures.sources_of([gs.FractureSet(radius, orientation, p32=1.5)], BENCH)
    drawn, corner = [fractures.network([source], 0, number, None) for number in range(150)], gs.Bench(1, 1, 1, 70, 329)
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


@pytest.mark.slow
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

    monkeypatch.setattr(network_runs, "_WORTH_PROCESSES", 0)
    apart = gs.fracture_networks(problem, BENCH, sets, networks=3, successive=True)
    np.testing.assert_array_equal(apart.failed_volume.high, result.failed_volume.high)
    with pytest.raises(gs.InputError, match="must be the problem's first"):
        gs.fracture_networks(problem, gs.Bench(12, 6, 8, 70), sets)


@pytest.mark.slow
def test_corners_that_are_worked_together_fail_as_each_does_alone():
    joints = [gs.Fisher(each.dip, each.dip_direction, 30) for each in SETS]
    sets = [gs.FractureSet(6, joint, p32=1.2) for joint in joints]
    friction, wet = gs.Evidence([(15, 15, 0.5), (30, 30, 0.5)]), gs.Evidence([(0, 0, 0.5), (0.9, 0.9, 0.5)])
    inputs = PEDREGAL | dict(joints=joints, strength=gs.MohrCoulomb(0, friction), saturation=wet)
    result = gs.fracture_networks(gs.Problem(gs.key_block, inputs), BENCH, sets, networks=1, successive=True)
    blocks = gs.find_blocks(gs.fracture_network(sets, BENCH), BENCH)

    def alone(angle, saturation):
        strength = gs.MohrCoulomb(0, angle)
        return gs.block_stability(blocks, unit_weight=25, strength=strength, saturation=saturation, successive=True)

    volumes = sorted(alone(angle, saturation).failed_volume for angle in (15, 30) for saturation in (0, 0.9))
    assert len(set(volumes)) == 4
    np.testing.assert_allclose(np.sort(result.failed_volume.high[0]), volumes)
    np.testing.assert_array_equal(result.first.wave, alone(22.5, 0.45).wave)


def test_an_earthquake_acts_out_of_the_face_whatever_the_order():
    wedge, faces = dict(joints=[gs.Plane(55, 140), gs.Plane(55, 220)], seismic=0.2), [gs.Plane(70, 180), gs.Plane(5, 0)]
    assert gs.key_block(**PEDREGAL | wedge | dict(faces=faces)).fos == pytest.approx(
        gs.key_block(**PEDREGAL | wedge | dict(faces=faces[::-1])).fos
    )
    with pytest.raises(gs.InputError, match="add the upper surface"):
        gs.key_block(**PEDREGAL | wedge)


UPRIGHT = gs.Bench(12, 6, 10, 90)
SIDE_JOINTS = gs.Discs([[4, 0, 0], [8, 0, 0]], [1, 0, 0], 100)
BEDS = gs.FractureSet(500, gs.Plane(45, 180), spacing=6)


def bedded(friction=30, beds=BEDS, count=40, **settings):
    """Persistent beds dip at 45 degrees out of an upright face."""
    inputs = dict(joints=[beds.orientation, gs.Plane(90, 90)], faces=[UPRIGHT.face, gs.Plane(0, 0)])
    problem = gs.Problem(gs.key_block, PEDREGAL | inputs | dict(strength=gs.MohrCoulomb(0, friction)))
    return gs.fracture_networks(problem, UPRIGHT, [beds, gs.FractureSet(1, count=1e-9)], networks=count, **settings)


def slabs(number):
    """The volumes between the side joints and over each bed that daylights, from where the beds cut the face."""
    centres = gs.fracture_network([BEDS], UPRIGHT, number=number).centre
    heights = np.sort(6 - (centres[:, 2] - centres[:, 1]))
    return np.diff(4 * heights[(heights > 0) & (heights < 6)] ** 2 / 2, prepend=0)


def undercut(count, start, end):
    """For each network, whether a bed daylights and underlies this whole stretch. Now and then one ends inside it."""

    def cuts(centre):
        depth = 6 - (centre[2] - centre[1])
        corners = np.array([(x, *point) for x in (start, end) for point in ((0, 6 - depth), (depth, 6))])
        return 0 < depth < 6 and np.linalg.norm(corners - centre, axis=1).max() < 500

    return np.array([any(map(cuts, gs.fracture_network([BEDS], UPRIGHT, number=n).centre)) for n in range(count)])


@pytest.mark.exhaustive
def test_the_probability_is_that_of_a_bed_daylighting():
    result = bedded(count=400, measured=SIDE_JOINTS)
    assert result.interval[0] < 1 - np.exp(-6 * np.cos(np.pi / 4) / BEDS.spacing) < result.interval[1]
    assert result.interval == pytest.approx(tuple(stats.binomtest(round(400 * result.pof), 400).proportion_ci()))
    assert (result.finding().pof, result.finding().interval) == (result.pof, result.interval)
    at_ends_only = (undercut(400, 0, 4) | undercut(400, 8, 12)) & ~undercut(400, 4, 8)
    assert sum(each.more_failures for each in result.reservations) == at_ends_only.sum()


@pytest.mark.slow
def test_small_blocks_can_be_left_out_of_the_probability():
    largest = np.array([slabs(number).max(initial=0) for number in range(40)])
    every, large = (bedded(measured=SIDE_JOINTS, least_volume=least) for least in (0, 20))
    assert 0 < large.pof == np.mean(largest >= 20) < every.pof == np.mean(largest > 0)
    assert large.failed_volume.mean == every.failed_volume.mean


@pytest.mark.slow
def test_evidence_and_unsolved_blocks_widen_the_probability(monkeypatch):
    sure = bedded(measured=SIDE_JOINTS)
    vague = bedded(gs.Evidence([(25, 35, 0.25), (40, 50, 0.5), (50, 55, 0.25)]), measured=SIDE_JOINTS)
    assert (vague.least_pof, vague.pof) == pytest.approx((0.25 * sure.pof, 0.75 * sure.pof))
    assert vague.interval[0] < vague.least_pof < vague.pof < vague.interval[1]

    def unsolved(*arguments):
        states = block_stability.assess(*arguments)
        return states._replace(fos=np.where(states.wave > 0, np.nan, states.fos))

    monkeypatch.setattr(network_runs, "assess", unsolved)
    unknown = bedded(measured=SIDE_JOINTS)
    assert (unknown.least_pof, unknown.pof, unknown.interval) == (0, sure.pof, (0, sure.interval[1]))


@pytest.mark.slow
def test_networks_that_only_the_sides_hold_are_set_aside(tmp_path):
    held, cut = bedded(), int(undercut(40, 0, 12).sum())
    (reservation,) = held.reservations
    assert (held.pof, reservation.pof) == (0, cut / 40)
    assert reservation.high == pytest.approx(stats.binomtest(cut, 40).proportion_ci().high)
    assert (reservation.more_failures, reservation.samples) == (cut, 40)
    assert reservation.warning() in held.warnings
    assert bedded(50).reservations == bedded(least_volume=1000).reservations == ()
    # The centre of this evidence is safe, and its lower end is not.
    assert bedded(gs.Evidence([(40, 60, 1)])).reservations[0].pof == cut / 40

    # Off square, many of the beds that daylight run below the toe at one end.
    oblique = dataclasses.replace(BEDS, orientation=gs.Plane(45, 220))
    corners = [(0, 0, 0), (12, 0, 0), (0, 0, 6), (12, 0, 6)]
    drawn = (gs.fracture_network([oblique], UPRIGHT, number=number) for number in range(40))
    sides = ((np.array(corners)[:, None] - each.centre) @ oblique.orientation.normal > 0 for each in drawn)
    daylighting = sum(np.any(each.any(axis=0) & ~each.all(axis=0)) for each in sides)
    assert bedded(beds=oblique).reservations[0].more_failures == daylighting

    gs.save_results(held, path := tmp_path / "held.json")
    assert_loads_again({"result": held}, path)
    saved = json.loads(path.read_text())
    for name in ("pof", "least_pof", "interval", "confidence", "least_volume", "reservations"):
        del saved["results"]["result"][name]
    path.write_text(json.dumps(saved))
    assert gs.load_results(path)["result"].finding() is None


def test_discs_made_from_their_own_normals_keep_every_digit():
    discs = gs.Discs(np.zeros((500, 3)), np.random.default_rng(0).normal(size=(500, 3)), 1)
    assert np.array_equal(gs.Discs(discs.centre, discs.normal, 1).normal, discs.normal)
