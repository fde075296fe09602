"""The method of columns on one surface."""

import functools
import math
from pathlib import Path

import jax
import numpy as np
import pytest

import gslope as gs
from gslope.mechanics.columns.cutting import ColumnMode
from tests.helpers import assert_gradient
from tests.reference.columns import ARAI, DONALD, FREDLUND, Slab, extruded, plain_bishop, turned, without_floor

pytestmark = pytest.mark.filterwarnings("ignore:.*looks like a density")
HELENS = Path("/work/shared/terrain/sthelens_100m.asc")
MAP = (563_210.37, 5_118_596.13, 2_100.5)
SOIL, SEAM = gs.MohrCoulomb(600, 20), gs.MohrCoulomb(0, 10)
CYLINDER = gs.Ellipsoid((120, 0, 90), 80, math.inf)


def donald(strength=None, turn=0.0, shift=(0, 0, 0), **more):
    site = gs.Site(extruded(DONALD, -5, 55, turn, shift), 20, strength or gs.MohrCoulomb(3, 19.6), **more)
    return site, gs.Ellipsoid(turned((10.25, 25.25, 54), turn, shift), 28.9617)


def across(profile):
    """Level beyond its ends."""
    return extruded([(-1, profile[0][1]), *profile, (300, profile[-1][1])], -300, 300)


@functools.cache
def fredlund():
    return extruded(FREDLUND, -250, 250)


@functools.cache
def nose():
    terrain = gs.simulated_nose()
    return terrain, gs.Site(terrain, 25, gs.MohrCoulomb(90, 32))


@pytest.mark.slow
def test_hungrs_sphere_has_its_closed_form():
    site = gs.Site(extruded([(-2, -1), (2, 1)], -2, 2), 1, gs.MohrCoulomb(0.1, 0))
    found = gs.columns(site, gs.Ellipsoid((-0.2236068, 0, 0.4472136), 1), 270)
    assert found.fos == pytest.approx(1.401599, rel=1e-4)
    assert (found.volume, found.base_area) == pytest.approx((5 * math.pi / 24, math.pi), rel=1e-4)
    assert found.mesh().area == pytest.approx(math.pi, rel=5e-3)
    # A circular segment of 120 degrees.
    assert found.section_fos == pytest.approx(0.1 * (2 * math.pi / 3) / (0.75**1.5 * 2 / 3 / 5**0.5), rel=1e-4)


@pytest.mark.slow
def test_spheres_of_scoops3d_in_one_material():
    found = gs.columns(*donald(), 270)
    assert (found.fos, found.volume) == pytest.approx((1.0401, 787.836), rel=2e-3)
    # Leshchinsky's sphere comes out at the very edge of the terrain. His own 1.25 is not reproduced by any program.
    site = gs.Site(extruded([(0, 0), (0.57735, 1), (5, 1)], -3, 3), 1, gs.MohrCoulomb(0.116, 15))
    assert gs.columns(site, gs.Ellipsoid((-0.7025, 0, 1.895), 2.02), 270).fos == pytest.approx(1.1918, rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ground", "weight", "strengths", "tops", "sphere", "expected"),
    [
        (
            DONALD,
            19.5,
            [(0, 38), (5.3, 23), (7.2, 20)],
            [[(10.75, 25.1), (30.25, 29), (34.25, 31), (51, 31)], [(20.75, 26.875), (32.25, 24), (51, 24)]],
            ((14.25, 25.25, 43.75), 20.1812),
            (1.514, 1559.16),
        ),
        (
            ARAI,
            18.82,
            [(29.4, 12), (9.8, 5), (294, 40)],
            [[(24.75, 19.1667), (66.25, 33)], [(0.25, 3), (66.25, 25)]],
            ((25.25, 33.25, 47), 33.764),
            (0.5389, 10743.3),
        ),
    ],
)
def test_spheres_of_scoops3d_in_layers(ground, weight, strengths, tops, sphere, expected):
    first, *rest = (gs.MohrCoulomb(*each) for each in strengths)
    surfaces = (extruded([(-1, top[0][1]), *top, (70, top[-1][1])], -5, 70) for top in tops)
    layers = [gs.SiteLayer(top, weight, strength) for top, strength in zip(surfaces, rest, strict=True)]
    found = gs.columns(gs.Site(extruded(ground, -5, 70), weight, first, layers=layers), gs.Ellipsoid(*sphere), 270)
    assert (found.fos, found.volume) == pytest.approx(expected, rel=5e-3)


@pytest.mark.slow
def test_fredlund_and_krahns_cylinders():
    """A water table or a layer that lies too deep changes nothing, so one program serves all three."""

    def fos(water, top, base):
        more = dict(layers=[gs.SiteLayer(top, 120, SEAM)], base=base, water_unit_weight=62.4, nodes=256)
        return gs.columns(gs.Site(fredlund(), 120, SOIL, across(water), **more), CYLINDER, 90).fos

    dry, wet = [(0, 0), (220, 0)], [(0, 40), (140, 20), (220, 20)]
    assert [fos(dry, 0, -5), fos(wet, 0, -5), fos(dry, 16, 15)] == pytest.approx([2.0756, 1.829, 1.38], rel=1e-3)


@pytest.mark.exhaustive
def test_zhangs_ellipsoids_beside_an_independent_calculation():
    """The published inputs are not confirmed, so the published values are not asked for."""
    surface = gs.Ellipsoid((120, 0, 90), 80, 219.488)
    assert gs.columns(gs.Site(fredlund(), 120, SOIL), surface, 90).fos == pytest.approx(2.1502, rel=1e-3)
    site = gs.Site(fredlund(), 120, SOIL, weak_planes=[gs.WeakPlane(19.3, SEAM, "seam")])
    found = gs.columns(site, surface)
    assert (found.fos, found.direction, found.volume) == pytest.approx((1.5925, 90, 364752), rel=2e-3)
    assert gs.columns(site, surface, 90, cut_by=[]).fos == pytest.approx(2.1502, rel=1e-3)
    with pytest.raises(gs.InputError, match="seam"):
        gs.columns(site, surface, 90, cut_by=["seem"])


@pytest.mark.exhaustive
@pytest.mark.skipif(not HELENS.exists(), reason="the elevation model is not part of the project")
def test_mount_st_helens():
    site = gs.Site(gs.read_terrain(HELENS), 24, gs.MohrCoulomb(1000, 40))
    found = gs.columns(site, gs.Ellipsoid((563224.6317, 5118596.1291, 3900), 2217.97))
    assert (found.fos, found.volume) == pytest.approx((2.2035, 418719000), rel=5e-3)
    assert found.direction == pytest.approx(90 - 72.67, abs=1)


ROCK = gs.HoekBrown(60_000, 25, 8)
POND = [(0, 50), (100, 32), (220, 32)]


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("method", "strength", "ru", "water", "loads"),
    [
        ("bishop", SOIL, 0.2, POND, dict(seismic=0.1, crack_depth=12, crack_water_depth=9, vertical_seismic=0.05)),
        ("janbu", ROCK, 0, POND, dict(seismic=0.1, crack_depth=25, tension_cutoff=True)),
        ("spencer", gs.BartonBandis(4, 1e6, 25), 0.1, None, dict(seismic=0.05, crack_depth=20, crack_water_depth=6)),
        ("spencer", gs.Undrained(900, gain=15, datum=60), 0, None, {}),
        ("bishop", gs.Anisotropic([(-90, 1500), (0, 1000), (90, 700)]), 0, [(0, 300), (220, 300)], {}),
    ],
)
def test_a_cylinder_is_a_section(method, strength, ru, water, loads):
    lower = gs.MohrCoulomb(300, 28)
    layers = [gs.Layer(FREDLUND, 120, strength, ru), gs.Layer([(0, 25), (220, 3)], 140, lower)]
    section = gs.Section(layers, -20, FREDLUND, water, water_unit_weight=62.4)
    expected = gs.slices(section=section, surface=gs.Circle(120, 90, 80), method=method, count=300, **loads)
    beds = [gs.SiteLayer(gs.Incline((0, 7, 25), gs.Plane(math.degrees(math.atan(0.1)), 90)), 140, lower)]
    site = gs.Site(fredlund(), 120, strength, water and across(water), ru, beds, water_unit_weight=62.4)
    found = gs.columns(site, CYLINDER, 90, method, **loads)
    assert found.fos == pytest.approx(expected.fos, rel=2e-3)
    assert (found.weight, found.crack_force) == pytest.approx((expected.weight, expected.crack_force), rel=5e-3)


@pytest.mark.exhaustive
def test_benches_against_plain_columns():
    (terrain, site), random, errors = nose(), np.random.default_rng(0), []
    for _ in range(4):
        centre = np.array([0, -105, 135]) + random.normal(0, [30, 5, 5])
        radius, direction = centre[2] - random.uniform(1, 15), 180 + random.normal(0, 10)
        expected = plain_bishop(terrain.elevation, centre, radius, radius, direction, 90, 32, 25, across=700)
        found = gs.columns(site, gs.Ellipsoid(centre, radius), direction)
        errors.append(np.array([found.fos, found.volume]) / expected - 1)
    assert np.abs(errors).max() < 5e-3


@pytest.mark.slow
def test_it_is_smooth_as_the_surface_moves():
    path = [gs.columns(nose()[1], gs.Ellipsoid((x, -125, 135), 130), 180).fos for x in np.linspace(10, 12, 100)]
    assert np.abs(np.diff(path)).max() < 5e-4 < np.ptp(path) / 5  # the rim crosses benches
    site = donald()[0]
    path = [gs.columns(site, gs.Ellipsoid((x, 25, 54), 28.9), 270).fos for x in np.linspace(10, 12, 100)]
    assert np.abs(np.diff(path, 2)).max() < 0.1 * np.abs(np.diff(path)).max()


@pytest.mark.slow
def test_a_mass_that_lies_apart_is_left_out():
    """The sphere comes out above the toe, and dips into the floor beyond it."""

    def fos(floor):
        site = gs.Site(extruded([(-3, floor), (-0.01, floor), (0, 0), (0.57735, 1), (3, 1)], -3, 3), 1, SOIL)
        return gs.columns(site, gs.Ellipsoid((-0.9, 0, 1.9), 1.98), 270).fos

    assert fos(0) == pytest.approx(fos(-0.5), rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("centre", "radius", "half_width", "direction"),
    [
        ((82.2, -120.3, 120), 128.4, 165.1, 180.9),
        ((72.6, -128.4, 122.7), 133.3, 171.5, 164.4),
        ((38.2, -131.4, 129.5), 137.4, 86.8, 175.9),
        ((0, -135, 125), math.hypot(45, 125), 110, 180),  # through the toe itself, which the grid fills in
    ],
)
def test_a_mass_that_only_just_clears_the_toe_is_not_held_by_the_floor_beyond(centre, radius, half_width, direction):
    terrain, site = nose()
    expected = plain_bishop(without_floor(terrain), centre, radius, half_width, direction, 90, 32, 25, across=400)[0]
    assert gs.columns(site, gs.Ellipsoid(centre, radius, half_width), direction).fos == pytest.approx(
        expected, rel=0.01
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "surface",
    [
        gs.Ellipsoid((44.7, -101.1, 142.5), 111.5, 143.5),  # it nicks the crests of two benches
        gs.Ellipsoid((0, -125, 135), 140.5, 110),  # it passes just under the toe
    ],
)
def test_masses_that_lie_apart_or_nearly_so_earn_a_warning(surface):
    with pytest.warns(gs.GslopeWarning) as warned:
        gs.columns(nose()[1], surface, 180)
    assert any("lie apart" in str(each.message) for each in warned)


@pytest.mark.exhaustive
def test_more_columns_keep_the_parts_that_benches_hide():
    (terrain, site), case = nose(), ((59.2, -102.4, 115.5), 102.3, 107.4)
    found = gs.columns(site, gs.Ellipsoid(*case), 184.5, count=10**5)
    assert found.fos == pytest.approx(plain_bishop(terrain.elevation, *case, 184.5, 90, 32, 25)[0], rel=5e-3)


@pytest.mark.slow
def test_turning_and_moving_change_nothing_even_in_float32():
    expected = gs.columns(*donald(), 270)
    site, surface = donald(turn=37.0, shift=MAP)
    assert gs.columns(site, surface, 307).fos == pytest.approx(expected.fos, rel=1e-7)

    def drawn(cohesion):
        found = gs.columns(gs.Site(site.terrain, 20, gs.MohrCoulomb(cohesion, 19.6)), surface, 307)
        return found.fos, found.volume

    found = jax.jit(drawn)(np.float32(3))
    assert found[0].dtype == np.float32
    assert found == pytest.approx((expected.fos, expected.volume), rel=3e-5)


@pytest.mark.exhaustive
@pytest.mark.parametrize("method", ["bishop", "janbu"])
def test_few_slices_stand_for_many_columns(method):
    """A strength of another class is not condensed."""
    for friction, cohesion in (45, 0), (32, 90), (5, 300):
        plain, surface = gs.MohrCoulomb(cohesion, friction), gs.Ellipsoid((20, -100, 110), 125, 160)
        few, many = (
            gs.columns(gs.Site(nose()[1].terrain, 25, each, ru=0.2), surface, 170, method, 0.1).fos
            for each in (plain, gs.Wavy(plain, 0))
        )
        assert few == pytest.approx(many, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [4, 7, 11, 21, 42, 84])
def test_a_slab_ends_where_its_plane_daylights_however_near_the_toe(seed):
    """The plane goes back into the floor, and what lies there would hold the slab."""
    wall = Slab.random(seed)
    found = gs.columns(wall.site(), gs.Ellipsoid(*wall.ellipsoid(seed)), 270, "janbu")
    assert (found.fos, found.volume) == pytest.approx(wall.janbu(*wall.ellipsoid(seed)), rel=0.005)


def faulted_benches(length, point, plane, joint):
    """Four benches that face south, and the level of their ground at any northing."""
    run = 15 / math.tan(math.radians(70))
    north = np.array([24 - length / 2, *np.cumsum([0, *[run, 8] * 4])[:-1], 24 + length / 2])
    up = np.repeat(15.0 * np.arange(5), 2)
    terrain = extruded(list(zip(-north[::-1], up[::-1], strict=True)), -length / 2, length / 2, 90)
    fault = gs.WeakPlane(gs.Incline(point, plane), joint)
    return gs.Site(terrain, 26, gs.MohrCoulomb(300, 40), weak_planes=[fault]), lambda y: np.interp(y, north, up)


@pytest.mark.slow
def test_a_slab_that_is_small_beside_its_ellipsoid_is_taken_whole():
    site, ground = faulted_benches(500, (0, 26.92, 30), gs.Plane(50, 190), gs.MohrCoulomb(8, 32))
    x, y = np.meshgrid(np.arange(-150, 100, 0.25), np.arange(-5, 100, 0.25))
    bowl = 604 - np.sqrt(605**2 - (y + 49) ** 2 - ((x - 24) * 605 / 297) ** 2)
    plane = 30 + math.tan(math.radians(50)) * (
        x * math.sin(math.radians(10)) + (y - 26.92) * math.cos(math.radians(10))
    )
    found = gs.columns(site, gs.Ellipsoid((24, -49, 604), 605, 297), 180, "janbu")
    assert found.volume == pytest.approx((ground(y) - np.maximum(bowl, plane)).clip(0).sum() / 16, rel=0.03)


@pytest.mark.slow
def test_a_slab_that_reaches_above_the_centre_is_refused():
    """Its arms about the axis would cancel, to give any factor of safety at all."""
    slab = Slab(60, 70, 20, 5, 200, gs.MohrCoulomb(20, 25), gs.MohrCoulomb(150, 35))
    with pytest.raises(gs.InputError, match="centre above the ground"):
        gs.columns(slab.site(), gs.Ellipsoid((60, 0, 25), 120, 150), 270, "janbu")


@pytest.mark.exhaustive
def test_an_ru_that_takes_the_place_of_a_higher_table_earns_a_warning():
    with pytest.warns(gs.GslopeWarning, match="ru replaces the table"):
        gs.columns(*donald(water_table=32, ponded=False, ru=0.01), 270)


@pytest.mark.slow
def test_upright_columns_leave_a_condensed_mass_its_strength():
    site = faulted_benches(300, (0, 0, 0), gs.Plane(35, 200), gs.MohrCoulomb(10, 25))[0]
    with pytest.warns(gs.GslopeWarning):
        found = gs.columns(site, gs.Ellipsoid((114.2, 27, 60), 172, 68.8), 198.3)
    assert np.isnan(found.fos)  # its side is too steep to be admissible, which is not to have a factor of zero


@pytest.mark.exhaustive
def test_a_wedge_between_two_weak_planes_has_its_closed_form():
    joints, strength = [gs.Plane(45, 130), gs.Plane(50, 235)], gs.MohrCoulomb(20, 25)
    expected = gs.wedge(
        **dict(joint_a=joints[0], joint_b=joints[1], strength_a=strength, strength_b=strength),
        **dict(face=gs.Plane(60, 180), height=30, unit_weight=25),
    )
    ground = extruded(
        [(-200, 30), (-30 / math.tan(math.radians(60)), 30), (0, 0), (20, -34.641), (90, -34.641)], -150, 150, 90
    )
    planes = [gs.WeakPlane(gs.Incline((0, 0, 0), each), strength) for each in joints]
    site, surface = gs.Site(ground, 25, gs.MohrCoulomb(500, 45), weak_planes=planes), gs.Ellipsoid((0, 0, 70), 110)
    trend = math.degrees(math.atan2(*np.cross(joints[0].normal, joints[1].normal)[:2])) % 180
    found = gs.columns(site, surface, trend + 180 * (trend < 90), "spencer", count=4000)
    assert (found.fos, found.volume) == pytest.approx((expected.fos, expected.volume), rel=1e-2)
    free = gs.columns(site, surface, method="janbu")
    assert 0.9 * expected.fos < free.fos < 1.01 * expected.fos


@pytest.mark.exhaustive
def test_still_water_only_buoys_a_mass_and_a_crack_holds_its_own():
    site, surface = donald(water_table=500.0)
    light = gs.Site(site.terrain, 20 - 9.81, site.strength)
    for loads in {}, dict(crack_depth=1.5):
        assert gs.columns(site, surface, 270, **loads).fos == pytest.approx(
            gs.columns(light, surface, 270, **loads).fos, rel=1e-3
        )
    # On level ground the crack is a segment of a circle, full of water.
    flat = gs.Site(extruded([(-50, 0), (50, 0)], -50, 50), 20, gs.MohrCoulomb(30, 20))
    found = gs.columns(flat, gs.Ellipsoid((0, 0, 10), 30), 270, seismic=0.2, crack_depth=8, crack_water_depth=8)
    depths = np.maximum(np.sqrt(18**2 - np.linspace(-18, 18, 3601) ** 2) - 10, 0)
    assert found.crack_force == pytest.approx(np.sum(9.81 * depths**2 / 2) * 0.01, rel=1e-2)


@pytest.mark.exhaustive
def test_gradients_are_those_of_the_value():
    ground = donald()[0].terrain

    def fos(x):
        site = gs.Site(ground, x[0], gs.MohrCoulomb(x[1], x[2]), x[3])
        return gs.columns(site, gs.Ellipsoid((x[4], 25, 54), x[5], x[6]), x[7], "spencer", x[8], count=200).fos

    assert_gradient(fos, [20, 3, 19.6, 27, 12, 28, 33, 265, 0.1], rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("centre", "radius", "words"),
    [
        ((10, 25, 54), 10, "does not go into the ground"),
        ((10, 0, 54), 29, "past the edge of the terrain"),
        ((22, 25, 31), 10, "centre above the ground"),
    ],
)
def test_a_surface_that_cuts_no_sound_mass_is_refused(centre, radius, words):
    with pytest.raises(gs.InputError, match=words):
        gs.columns(donald()[0], gs.Ellipsoid(centre, radius), 270)


@pytest.mark.slow
@pytest.mark.parametrize("direction", [90, 230])
def test_a_wrong_direction_is_not_safe_in_silence(direction):
    with pytest.warns(gs.GslopeWarning, match="weaker in another"):
        assert gs.columns(*donald(), direction).fos > 1.2


@pytest.mark.exhaustive
def test_traced_surfaces_get_modes_and_a_hole_is_seen():
    whole = gs.simulated_nose()
    holed = gs.Terrain(whole.vertices, whole.triangles[np.hypot(*(whole.centres[:, :2] - [100, 0]).T) > 15])
    site = gs.Site(holed, 25, gs.MohrCoulomb(90, 32))
    found = jax.vmap(lambda x: gs.columns(site, gs.Ellipsoid((x, -20, 135), 130), 180))(
        jax.numpy.array([-110.0, 90, 290])
    )
    assert found.mode.tolist() == [gs.Mode.SLIDING, *[ColumnMode.LEAVES_TERRAIN] * 2]
    assert np.isnan(found.fos[1:]).all()


@pytest.mark.parametrize(
    ("more", "words"),
    [
        (dict(water_table=extruded([(0, 20), (20, 20)], -5, 55)), "water_table does not reach"),
        (dict(layers=[gs.SiteLayer(0, 20, SOIL, name="a")] * 2), "have the name 'a'"),
        (dict(weak_planes=[gs.WeakPlane(0, SOIL)] * 5), "past the limit of 4"),
        (dict(base=[1, 2]), "single number"),
        (dict(ru=gs.Grid(np.zeros((2, 2)), (0, 0), (1, 1))), "lies in a section"),
    ],
)
def test_a_bad_site_is_refused(more, words):
    with pytest.raises(gs.InputError, match=words):
        donald(nodes=16, **more)
