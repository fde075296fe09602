import math

import numpy as np
import pytest

import gslope as gs
from gslope.core import compilation
from gslope.design import pit_sections as module
from gslope.design.pit_sections import _obliquity, pit_sections
from gslope.design.section_cuts import Geology, Stratum, alike, section_of
from gslope.geometry.simulated_pit import simulated_pit
from gslope.geometry.terrain import Terrain
from gslope.geometry.terrain_walls import wall_lines
from gslope.report.charts import figure_of
from gslope.report.cut_sections import pictures

MAP = np.array([478_000.0, 6_771_000.0])
WAY, ALONG = np.array([0.6, 0.8]), np.array([-0.8, 0.6])
WALL = [(0, 100), (100, 100), (115, 130), (125, 130), (140, 160), (300, 160)]
ROCK = Stratum(25, gs.MohrCoulomb(250, 35))
QUICK = dict(slice_method="bishop", count=20)


def place(distance, aside=0.0):
    return tuple(MAP + distance * WAY + aside * ALONG)


def surface(profile, skip=(), **options):
    """The profile, carried square to WAY."""
    vertices = [(*place(x, aside), z) for x, z in profile for aside in (-100, 100)]
    quads = [2 * i for i in range(len(profile) - 1) if i not in skip]
    return Terrain(vertices, [t for i in quads for t in ((i, i + 1, i + 2), (i + 1, i + 3, i + 2))], **options)


def under(top, **changes):
    return Stratum(**vars(ROCK) | {"top": top} | changes)


def cut(profile=WALL, layers=(ROCK,), water=None, beyond=None, ponded=False, ends=(0, 300), wall=None):
    terrain = profile if isinstance(profile, Terrain) else surface(profile)
    geology = Geology(terrain, layers, water, ponded, None, beyond, None)
    return geology.cut(*(np.array(place(x)) for x in ends), wall), geology


def same(line, points):
    return line == pytest.approx(np.array(points, float), abs=1e-5)


def test_lines_go_clockwise_round_a_pit_and_square_to_its_walls():
    pit = simulated_pit(floor=(400, 200), segments=360, centre=(*MAP, 300))
    walls, unserved = wall_lines(pit, 100, 500)
    toes, ways = (np.array([getattr(each, name) for each in walls]) for name in ("toe", "way"))
    normals = (toes - MAP) / (100, 200) ** np.array(2)
    assert np.degrees(np.arccos((normals * ways).sum(axis=1) / np.hypot(*normals.T))).max() < 1
    assert (np.diff(np.degrees(np.arctan2(*ways[1:].T)) % 360) > 0).all()
    run = 4 * 15 / math.tan(math.radians(65)) + 3 * 8
    assert [(each.height, each.run) for each in walls] == [pytest.approx((60, run), abs=0.1)] * len(walls)
    assert (len(walls), unserved) == (12, 0)  # the floor is 969 round, and the walls add between 0 and 2 pi run


def test_a_wall_that_the_first_contour_misses_has_sections_too():
    deep, high = simulated_pit(), simulated_pit(benches=2, floor=(80, 80), centre=(900, 0, 200))
    both = Terrain([*deep.vertices, *high.vertices], [*deep.triangles, *high.triangles + len(deep.vertices)])
    walls, unserved = wall_lines(both, 100, 500)
    assert ({round(each.height) for each in walls}, unserved) == ({30, 60}, 0)
    with pytest.raises(gs.InputError, match="over 500 sections"):
        wall_lines(both, 0.01, 500)


def test_water_is_lowered_to_the_ground_unless_it_is_ponded():
    assert same(cut(water=120.0)[0].water, [(0, 100), (100, 100), (110, 120), (300, 120)])
    assert same(cut(water=120.0, ponded=True)[0].water, [(0, 120), (300, 120)])
    assert same(cut(water=surface([(110, 120), (300, 150)]))[0].water, [(0, 100), (100, 100), (110, 120), (300, 150)])


def test_a_vertical_face_stays_vertical():
    cliff = [(0, 100), (100, 100), (100, 160), (300, 160)]
    assert same(cut(cliff, water=120.0)[0].water, [(0, 100), (100, 100), (100, 120), (300, 120)])


def test_a_layer_may_stop_at_the_wall_but_not_under_the_ground():
    found, geology = cut(layers=[ROCK, under(surface([(110, 120), (300, 100)]))])
    levels = section_of(alike([found])[0], geology).outline().levels(np.array([50, 205]))
    assert same(levels, [(100, 160), (100, 110), (40, 40)])
    with pytest.raises(gs.InputError, match="the top of layer shale stops short under the ground"):
        cut(layers=[ROCK, under(surface([(110, 120), (200, 100)]), name="shale")])


def test_the_strength_of_a_clay_at_the_surface_is_measured_from_the_ground():
    found = cut(layers=[Stratum(20, gs.Undrained(50, gain=2)), under(120.0)])[0]
    assert same(found.tops[0], [(0, 120), (110, 120), *WALL[2:]])


def test_a_top_that_rises_through_another_is_cut_off_with_a_warning():
    found = cut(layers=[ROCK, under(140.0), under(surface([(0, 90), (300, 190)]))])[0]
    assert same(found.tops[2], [(0, 90), (150, 140), (300, 140)])
    assert "rises through" in found.doubts[0]


def test_ground_past_the_terrain_comes_from_the_topography_and_is_then_level():
    found = cut(WALL[:-1], beyond=surface([(0, 153), (200, 163)]))[0]
    assert same(found.ground[-3:], [(140, 160), (200, 163), (300, 163)])
    assert (found.known, found.ends_on_a_wall(), cut(WALL[:-1])[0].ends_on_a_wall()) == (
        pytest.approx((0, 200)),
        False,
        True,
    )
    with pytest.raises(gs.InputError, match="20 above the edge"):
        cut(WALL[:-1], beyond=surface([(0, 180), (200, 180)]))


def test_a_section_with_no_base_reaches_into_its_lowest_stratum():
    assert [cut(layers=(ROCK, under(top)))[0].base[0, 1] for top in (110, 40, -100)] == [40, 10, -130]


def test_the_far_wall_is_left_out_of_a_section_of_one_wall():
    assert same(cut([(0, 150), (40, 100), *WALL[1:]], wall=(100, 140))[0].ground, WALL)


def test_lines_are_padded_to_one_size_and_keep_their_shape():
    cuts = [cut()[0], cut(WALL[:3] + WALL[-1:])[0]]
    for each, (ground, _) in zip(cuts, alike(cuts), strict=True):
        assert len(ground) == 8
        assert np.interp(np.arange(300), *ground.T) == pytest.approx(np.interp(np.arange(300), *each.ground.T))


def test_a_section_that_cannot_be_cut_is_never_safe():
    lines = {"hole": (place(0), place(300)), "off": (place(0, 500), place(300, 500)), "flat": (place(0), place(50))}
    result = pit_sections(surface(WALL, skip=[2]), [ROCK], lines=lines)
    assert [result.verdict, *(each.verdict for each in result.sections.values())] == ["undecided"] * 4
    assert [text in str(result) for text in ("has a hole at", "misses the terrain", "is level")] == [True] * 3
    assert result.charts() == []


def test_fields_may_be_tied_before_they_have_a_section():
    fields = (gs.SpatialField(each, (50, 10)) for each in (gs.LogNormal(100, 20), gs.Normal(30, 2)))
    pair = tuple(f"section.layers.0.strength.{name}" for name in ("cohesion", "friction"))
    rock, flat = Stratum(25, gs.MohrCoulomb(*fields)), (place(0), place(50))
    assert pit_sections(surface(WALL), [rock], lines=[flat], correlation={pair: -0.3}).samples == 10_000


def test_an_interrupted_run_is_undecided(monkeypatch):
    def stop(*args):
        raise KeyboardInterrupt

    monkeypatch.setattr(module, "Problem", stop)
    result = pit_sections(surface(WALL), [ROCK], spacing=100)
    assert (result.interrupted, result.verdict, len(result.sections)) == (True, "undecided", 2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (dict(spacing=None), "lines, or a spacing"),
        (dict(layers=[ROCK, ROCK]), "layers.1.top is missing"),
        (dict(layers=[under(5)]), "takes no top"),
        (dict(criterion="gibson-overall"), "nothing is uncertain"),
        (dict(terrain=surface(WALL, length_unit="ft")), "mix metres with feet"),
        (dict(water_table=gs.Normal(120, 5)), "single number"),
        (dict(correlation={("a", "b"): 0.5}), "correlation"),
        (dict(water_shift=5), "need a water_table"),
        (dict(terrain=surface(WALL[:2])), "level"),
    ],
)
def test_bad_settings_are_refused(changes, message):
    with pytest.raises(gs.InputError, match=message):
        pit_sections(**dict(terrain=surface(WALL), layers=[ROCK], spacing=100) | changes)


@pytest.mark.slow
def test_a_plain_wall_against_one_built_by_hand_and_what_keeps_it_from_passing(monkeypatch):
    def run(profile, rock=ROCK, ends=(0, 300), **settings):
        settings = dict(lines=[tuple(map(place, ends))], criterion=gs.Criterion(fos=1.3)) | QUICK | settings
        return pit_sections(surface(profile), [rock], **settings)

    # Other shapes take long to compile, and are tried in the test of layers.
    monkeypatch.setattr(module, "twin_of", lambda problem: None)
    ground = [(0, 100), (50, 100), *WALL[1:-1], (250, 160), (300, 160)]
    by_hand = gs.critical_circle(gs.Section([gs.Layer(ground, 25, ROCK.strength)], base=40), "bishop", count=20)
    result = run(WALL, spacing=100)
    assert (result.verdict, result.warnings, list(result.lines)) == ("pass", (), ["1", "S1", "S2"])
    assert [each.fos for each in result.sections.values()] == pytest.approx([by_hand.fos] * 3, rel=0.005)
    assert result.sections["S1"].dip_direction == pytest.approx(math.degrees(math.atan2(*WAY)) + 180)
    assert len(figure_of(*pictures(result).values()).axes) == 4

    monkeypatch.setattr(compilation, "_compile", None)  # no other wall needs a program of its own
    assert run(WALL, ends=(300, 0)).sections["1"].dip_direction == pytest.approx(result.sections["1"].dip_direction)
    assert run(WALL, Stratum(25, gs.MohrCoulomb(50, 30))).verdict == "fail"
    assert run(WALL[:-1], beyond="level").verdict == "pass"
    for doubted, remedy in (
        (run(WALL[:-1]), "beyond"),
        (run(WALL, ends=(0, 145)), "section longer"),
        (run([(0, 100), (400, 100), (600, 160), (1000, 160)], Stratum(25, gs.MohrCoulomb(600, 0)), (0, 1000)), "base"),
    ):
        assert (doubted.verdict, any(remedy in each.remedy for each in doubted.reservations)) == ("undecided", True)


@pytest.mark.exhaustive
def test_layers_water_and_probability_against_a_section_built_by_hand(monkeypatch):
    weak = gs.MohrCoulomb(gs.LogNormal(80, 30), gs.Normal(30, 3))
    top, water = [(0, 135), (300, 120)], [(0, 100), (100, 100), (300, 150)]
    layers = [gs.Layer([(0, 160), (300, 160)], 25, ROCK.strength), gs.Layer(top, 23, weak, name="shale")]
    pairs = {("section.layers.shale.strength.cohesion", "section.layers.shale.strength.friction"): -0.3}
    problem = gs.Problem(
        gs.critical_circle, dict(section=gs.Section(layers, 40, WALL, water), method="bishop", count=20), pairs
    )
    by_hand = gs.monte_carlo(problem, 20_000)

    strata = [ROCK, Stratum(23, weak, surface(top), name="shale")]
    settings = dict(
        water_table=surface(water), correlation=pairs, samples=20_000, criterion=gs.Criterion(0.001), **QUICK
    )
    result = pit_sections(surface(WALL), strata, spacing=200, **settings)
    (found,) = result.sections.values()
    assert found.fos == pytest.approx(problem.fos, rel=0.005)
    assert 0.01 < by_hand.interval[0] < found.pof < by_hand.interval[1]
    assert (result.verdict, len(result.charts())) == ("fail", 2)

    monkeypatch.setattr(compilation, "_compile", None)
    oblique = pit_sections(surface(WALL), strata, lines=[(place(0, -60), place(300, 60))], **settings)
    assert oblique.sections["1"].pof < found.pof


@pytest.mark.exhaustive
def test_a_seam_that_circles_miss_keeps_a_wall_from_passing():
    seam = [under(surface([(0, 95 - gap), (300, 125 - gap)])) for gap in (0, 1)]
    layers = [ROCK, under(seam[0].top, strength=gs.MohrCoulomb(0, 10)), seam[1]]
    settings = dict(lines=[(place(0), place(300))], count=20)
    circle, any_shape = (
        pit_sections(surface(WALL), layers, shape=s, **settings).sections["1"] for s in ("circle", "any")
    )
    between = gs.Criterion(fos=(circle.fos + any_shape.fos) / 2)
    assert any_shape.fos < 0.95 * circle.fos
    assert pit_sections(surface(WALL), layers, criterion=between, **settings).verdict == "undecided"


def test_the_angle_between_a_line_and_the_dip_of_its_wall():
    terrain = surface(WALL)
    geology = Geology(terrain, (ROCK,), None, False, None, "level", None)
    for aside in 0, 90:
        found = _obliquity(
            geology.cut(np.array(place(0, -aside)), np.array(place(300, aside)), None), terrain, [90, 250]
        )
        assert found == pytest.approx(math.degrees(math.atan2(2 * aside, 300)), abs=0.5)
