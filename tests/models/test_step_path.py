import math

import jax
import numpy as np
import pytest
from scipy import stats

import gslope as gs
from gslope.core.compilation import compiled
from gslope.geometry import stepping
from gslope.numerics.lattice import paired
from gslope.numerics.normal import Variate
from tests.helpers import assert_gradient, assert_sampled
from tests.reference import CASES, distribution
from tests.reference.paths import simulate

PLAFAM = dict(
    height=300,
    face_dip=60,
    path=gs.StepPath(45.979, 40, major_length=357.914),
    unit_weight=160,
    strength=gs.MohrCoulomb(2000, 30),
    piezometric_line=[(75, 100), (225, 200), (400, 250)],
    water_unit_weight=62.4,
)
SLOPE = dict(height=30, face_dip=70, unit_weight=26, strength=gs.MohrCoulomb(20, 33))


def test_the_plafam_block():
    case, result = CASES["plafam_step_path"], gs.step_path(**PLAFAM)
    for key, value in dict(fs=result.fos, W=result.weight, U=result.uplift).items():
        assert value == pytest.approx(case["printed"][key], abs=case["tolerance"][key])
        assert value == pytest.approx(case["recomputed"][key], rel=1e-7)


@pytest.mark.slow
def test_plafams_monte_carlo_recomputed():
    case = CASES["plafam_monte_carlo"]
    d = {name: distribution(spec) for name, spec in case["inputs"]["random"].items()}
    inputs = PLAFAM | dict(
        path=gs.StepPath(d["beta"], 40, major_length=d["major_length"]),
        unit_weight=d["gamma"],
        strength=gs.MohrCoulomb(d["c"], d["phi"]),
        piezometric_line=[(75, d["yw1"]), (225, d["yw2"]), (400, d["yw3"])],
    )
    result, expected = gs.monte_carlo(gs.Problem(gs.step_path, inputs), 4 * 10**6), case["recomputed"]
    assert (result.mean, result.sd) == pytest.approx((expected["mean"], expected["sd"]), abs=case["tolerance"]["mean"])
    assert_sampled(result, expected["pf_count"], 0.00035)


def test_a_path_without_steps_is_the_plane():
    rest = SLOPE | dict(crack_distance=6, crack_water_depth=4, seismic=0.1, bolts=[gs.Bolt(300, 10, passive=True)])
    assert gs.step_path(**rest, path=gs.StepPath(35, 35)).fos == pytest.approx(
        gs.planar(**rest, plane_dip=35).fos, rel=1e-13
    )


def test_rock_bridges_in_shear_and_tension():
    path = gs.StepPath(45, 30, cross_dip=120, major_continuity=0.9, cross_continuity=0.8)
    result = gs.step_path(**SLOPE, path=path, intact_strength=gs.MohrCoulomb(500, 45), tensile_strength=300)
    major, cross = 30 * math.sqrt(2) * math.cos(math.radians(15)), 30 * math.sqrt(2) * math.sin(math.radians(15))
    friction = 0.9 * math.tan(math.radians(33)) + 0.1
    resisting = result.weight * math.sqrt(3) / 2 * friction + major * (18 + 50) + 300 * 0.2 * cross
    assert (result.fos, result.not_continuous) == pytest.approx((resisting / (result.weight / 2), 1))


@pytest.mark.slow
def test_gradient_matches_differences():
    def fos(x):
        path = gs.StepPath(x[0], x[1], x[2], major_continuity=x[3], cross_continuity=x[4])
        rock = dict(intact_strength=gs.MohrCoulomb(x[5], 40), tensile_strength=x[6], piezometric_line=[(10, x[7])])
        return gs.step_path(**SLOPE, path=path, **rock).fos

    assert_gradient(fos, [45, 30, 100, 0.9, 0.8, 400, 200, 15])


@pytest.mark.slow
@pytest.mark.parametrize("crack", [None, -2.0])
def test_even_joints_make_a_staircase(crack):
    """Level treads of 4 and risers of 3: the cross joint at 5 is past the end of the major joint, at 4.5."""
    paths = gs.SimulatedPaths(gs.Traces(1e-9, 9, 3, overlap=0.5), gs.Traces(90, 2, 1, overlap=1))
    result = gs.Problem(gs.step_path, SLOPE | dict(path=paths, crack_distance=crack)).central
    corners = np.minimum(np.arange(4, 44, 4), 1e9 if crack is None else 30 / math.tan(math.radians(70)) + crack)
    end = corners[-1]
    area = 3 * corners.sum()
    expected = math.atan(900 / (2 * area) if crack is None else 2 * (30 * end - area) / end**2)
    assert (result.mean_dip, result.major_length) == pytest.approx((math.degrees(expected), end))
    assert (result.major_continuity, result.cross_continuity) == pytest.approx((1, 2 / 3))


@pytest.fixture(scope="module")
def manual():
    return gs.read_study(gs.example("canmet-step-path")).problem


@pytest.mark.slow
@pytest.mark.parametrize("bridge", [20.0, 3.0])
def test_simulated_paths_match_a_second_implementation(manual, bridge):
    problem = manual.replace({"path.major_bridge": bridge, "path.cross_bridge": 3 * bridge})
    peer = simulate(np.random.default_rng(0), 20_000, bridge, 3 * bridge)
    ours = gs.statistics(problem, list(peer)).outputs
    for name, values in peer.items():
        assert ours[name].mean == pytest.approx(values.mean(), abs=4.5 * values.std() / math.sqrt(len(values)) + 1e-6)
        error = np.std((values - values.mean()) ** 2) / math.sqrt(len(values))
        assert ours[name].sd ** 2 == pytest.approx(values.var(), abs=4.5 * error + 1e-12)
    if bridge == 20:
        printed = CASES["plafam_path_simulation"]["printed"]
        assert ours["mean_dip"].mean == pytest.approx(printed["beta_mean"], abs=1)
        assert 1.2 < ours["mean_dip"].sd < 2
        assert ours["not_continuous"].mean < 3 / printed["n"]  # none of its 200 was
    else:
        assert 0.1 < ours["not_continuous"].mean < 1


def one_joint_at_a_time(shares, most, bridge):
    """The steps, major length and bridges of a path 20 high, from two uniform numbers for each word of each step."""
    y = major = major_rock = cross_rock = climb = seen = 0
    for steps, own in enumerate(shares, 1):
        dip, cross_dip, joint = 20 + 10 * own[0, 0], 80 + 20 * own[0, 1], (1 + 11 * own[1, 0]) * own[1, 1]
        position, exit_ = 0, None
        for k in range(most):
            position += 0.01 + 3 * own[3 + most + k // 2, k % 2] ** 4
            length, overlap = 1 + 7 * own[3 + k, 0], own[3 + k, 1]
            possible, beyond = position >= seen or length * (1 - overlap) <= climb, position > joint + bridge
            if (possible and not beyond) or (exit_ is None and (possible or k == most - 1)):
                exit_, upward = position, length * overlap
            if possible and beyond:
                break
        climb, seen = 0.1 + own[2, 0], position - exit_
        along = min(exit_, (20 - y) / math.sin(math.radians(dip)))
        y += along * math.sin(math.radians(dip))
        up = min(climb, (20 - y) / math.sin(math.radians(cross_dip)))
        y += up * math.sin(math.radians(cross_dip))
        major, major_rock = major + along, major_rock + (along - joint) * (along > joint + bridge)
        cross_rock += (up - upward) * (up > upward)
        if y > 20 - 1e-9:
            return steps, major, major_rock, cross_rock
    raise AssertionError("the path did not end")


@pytest.mark.slow
@pytest.mark.parametrize("most", [3, 23])
def test_skipping_cross_joints_finds_the_path_that_trying_each_does(most):
    """Joints come in clusters and are long beside the climb, so rule e often refuses several in a row."""

    def between(low, high, power=1):
        return jax.tree_util.Partial(lambda v: low + (high - low) * v.lower**power)

    def path(key, bridge):
        major = stepping.Draws(between(20, 30), between(1, 12), between(0.1, 1.1), between(0, 1))
        cross = stepping.Draws(between(80, 100), between(1, 8), between(0.01, 3.01, 4), between(0, 1))
        rock = stepping.JointedRock(key, key * 7, major, cross, bridge, 0.0, 1000, most, True)
        steps, laid = np.ogrid[:60, : most : stepping._few(rock)]
        few = jax.numpy.vectorize(lambda *at: jax.numpy.stack(stepping._step_bits(rock, *at)), signature="(),()->(n)")
        joints = jax.numpy.vectorize(lambda *at: stepping._joint_bits(rock, *at))(*np.ogrid[:60, 1 : most + 1])
        own = few(steps, laid)
        words = jax.numpy.hstack([own[:, -1, :3], joints, own[:, :, 3:].reshape(60, -1)])
        shares = jax.numpy.stack([Variate.from_bits(each, bridge.dtype).lower for each in paired(words)], axis=-1)
        return stepping.trace(rock, 20.0, 1e6), shares

    bridges = np.linspace(0, 4, 300)
    traced, shares = compiled(jax.vmap(path))(np.arange(300, dtype=np.uint32), bridges)
    found = traced.path
    rock = (1 - found.major_continuity) * found.major_length, (1 - found.cross_continuity) * found.cross_length
    expected = [one_joint_at_a_time(own, most, bridge) for own, bridge in zip(shares, bridges, strict=True)]
    np.testing.assert_allclose(np.transpose([traced.steps, found.major_length, *rock]), expected, atol=1e-9)


@pytest.mark.slow
def test_a_path_that_runs_out_of_steps_is_counted(manual):
    result = gs.monte_carlo(manual.replace({"path.most_steps": 16}), 20_000)
    assert 0 < result.modes["out_of_steps"] == result.unsolved < 20_000
    assert any("unsolved" in text for text in result.warnings)


@pytest.mark.slow
def test_each_draw_has_a_path_of_its_own(manual):
    keys = np.asarray(manual["path"].sample(jax.random.key(0), 20_000).key)
    assert len(np.unique(keys)) > 19_990
    assert stats.kstest(keys / 2**32, "uniform").pvalue > 1e-3
    with pytest.raises(gs.NotApplicableError, match="monte_carlo"):
        gs.fosm(manual)


def test_impossible_paths_name_the_inputs():
    with pytest.raises(gs.InputError, match=r"mean_dip = 30 must lie between path.major_dip = 40"):
        gs.step_path(**SLOPE, path=gs.StepPath(30, 40))
    with pytest.raises(gs.InputError, match=r"major.dip = 50 .* below cross.dip = 40"):
        gs.SimulatedPaths(gs.Traces(50, 9, 3), gs.Traces(gs.Normal(40, 2), 2, 1))


@pytest.mark.slow
def test_paths_that_the_slope_cannot_hold_are_named():
    with pytest.warns(gs.GslopeWarning, match="major_length is more than the slope has room for"):
        gs.step_path(**PLAFAM | dict(height=100))
    problem = gs.Problem(gs.step_path, PLAFAM | dict(path=gs.StepPath(gs.Normal(42, 5), gs.Normal(40, 5))))
    assert any("mean_dip is below path.major_dip" in text for text in problem.warnings)


@pytest.mark.slow
def test_a_pass_must_hold_with_every_cross_joint_tried():
    def problem(most):
        major, cross = gs.Traces(gs.Normal(36, 1), 20, 1.5), gs.Traces(85, 10, gs.Exponential(scale=0.2))
        inputs = dict(height=60, face_dip=75, unit_weight=26, strength=gs.MohrCoulomb(0, 36.5))
        return gs.Problem(gs.step_path, inputs | dict(path=gs.SimulatedPaths(major, cross, most_cross_joints=most)))

    capped, free = (gs.monte_carlo(problem(most), 2**16) for most in (10, 1000))
    assert capped.pof < free.pof / 2
    assert capped.reservations[0].pof >= free.pof
    assert ["most_cross_joints" in each.reservations[0].text for each in (capped, free)] == [True, False]


@pytest.mark.slow
def test_the_gradient_of_a_count_of_simulated_paths_says_what_to_use(manual):
    def pof(height):
        return gs.pure.pof(manual.replace({"height": height}), jax.random.key(0), 100)

    with pytest.raises(gs.NotApplicableError, match=r"use gslope\.pof_gradient"):
        jax.eval_shape(jax.grad(pof), 300.0)
