import dataclasses
import json
from pathlib import Path

import jax
import numpy as np
import pytest
from scipy import stats

import gslope as gs
from gslope.design import like_faces
from gslope.design.bench import catch_width
from gslope.design.domains import NOWHERE, grounds, locate, locate_triangles
from gslope.engine import stream
from gslope.engine.evaluator import first_results
from gslope.report.document import document, dumps
from tests.helpers import assert_loads_again
from tests.test_cli import command

pytestmark = pytest.mark.filterwarnings("ignore::gslope.GslopeWarning")

SHARED = Path(__file__).parents[3] / "shared" / "terrain"
SETS = {"a": gs.Fisher(50, 130, 60), "b": gs.Fisher(60, 215, 50)}
ROCK = dict(unit_weight=26, strength=gs.MohrCoulomb(10, gs.Normal(33, 3)), samples=8192)
WEST, EAST = ([(0, -999), (x, -999), (x, 999), (0, 999)] for x in (-999, 999))
STUDY = """
terrain = { file = "pit.obj" }
[analysis.terrain_map]
sets.a = { distribution = "fisher", dip = 50, dip_direction = 130, kappa = 60 }
sets.b = { distribution = "fisher", dip = 60, dip_direction = 215, kappa = 50 }
unit_weight = 26
strength = { cohesion = 10, friction = { distribution = "normal", mean = 33, sd = 3 } }
samples = 8192
domains."west <b>".polygon = { file = "west.csv" }
domains."west <b>".strength = { cohesion = 2, friction = { distribution = "normal", mean = 30, sd = 3 } }
domains.east = {}
"""


def pit(**changes):
    return gs.simulated_pit(**dict(benches=3, segments=12) | changes)


def ridge(*profile):
    """Ground that dips south, through these points of north and up."""
    points = [(east, north, up) for north, up in profile for east in (0, 100)]
    rows = 2 * np.arange(len(profile) - 1)[:, None, None]
    return gs.Terrain(points, (rows + np.array([[0, 1, 3], [0, 3, 2]])).reshape(-1, 3))


def box(low, high):
    corners = [(x, y, z) for x in (low[0], high[0]) for y in (low[1], high[1]) for z in (low[2], high[2])]
    sides = [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]
    return gs.Terrain(corners, [each for a, b, c, d in sides for each in ((a, b, c), (a, c, d))])


def alone(scale, i, sets=SETS, **more):
    face = gs.Plane(scale.dip[i], scale.dip_direction[i])
    return gs.assess_wall(sets, face, scale.height[i], bench_width=scale.bench_width[i], **ROCK | more)


@pytest.fixture(scope="module")
def mapped():
    return gs.terrain_map(pit(), SETS, **ROCK)


@pytest.mark.slow
def test_the_map_agrees_with_assess_wall_face_by_face(mapped):
    seen = set()
    for scale, criterion in ((mapped.bench, None), (mapped.inter_ramp, "gibson-inter-ramp")):
        rows = np.flatnonzero(np.isfinite(scale.pof))
        for i in rows[np.unique(scale.dip_direction[rows].round(), return_index=True)[1]]:
            wall = alone(scale, i, criterion=criterion)
            assert scale.pof[i] == pytest.approx(wall.pof, abs=2 / wall.samples)
            assert (scale.low[i], scale.high[i]) == pytest.approx(wall.interval, abs=2 / wall.samples)
            assert (scale.verdicts[i], scale.governing[i]) == (wall.verdict, wall.governing)
            seen.add(wall.verdict)
    assert seen == {"pass", "fail", "undecided"}
    level = pit().normals[:, 2] > 0.99
    assert set(mapped.verdicts[level]) == {"not a face"} and not mapped.pof[level].any()
    assert mapped.bench.height[~level] == pytest.approx(15) and mapped.verdict == "fail"


@pytest.mark.slow
def test_the_table_gives_the_failing_length_and_the_steepest_face(mapped):
    terrain, rows = pit(), [each for each in mapped.sectors if each.scale == "bench"]
    lengths = terrain.areas * np.sin(np.radians(65)) / 15
    failing = lengths[mapped.bench.verdicts == "fail"].sum()
    assert sum(each.failing for each in rows) == pytest.approx(failing, rel=0.02) and failing > 100
    for sector in rows[3:7]:
        inside = (sector.directions[0] <= mapped.bench.dip_direction) & (
            mapped.bench.dip_direction < sector.directions[1]
        )
        walls = [alone(mapped.bench, i) for i in np.flatnonzero(inside)[::2]]
        assert sector.steepest == min(wall.steepest for wall in walls)


@pytest.mark.slow
def test_crest_loss_is_the_mean_reach_of_the_failures(mapped):
    bench, i = mapped.bench, np.nanargmax(np.where(np.isfinite(mapped.bench.bench_width), mapped.bench.pof, 0))
    inputs = dict(sets=SETS, face=gs.Plane(bench.dip[i], bench.dip_direction[i]), height=15)
    problem = gs.Problem(
        gs.wall, inputs | dict(bench_width=bench.bench_width[i], unit_weight=26, strength=ROCK["strength"])
    )
    drawn = first_results(problem.evaluator(), stream.keys(0, 0, problem.dimension), 8192)
    losses = np.where(drawn.each_fos < 1, drawn.each_crest_loss, 0).max(axis=1)[drawn.fos < 1]
    assert 1 < mapped.crest_loss[i] == pytest.approx(losses.mean(), rel=0.005)


@pytest.mark.slow
def test_moving_or_turning_pit_and_joints_together_changes_nothing(monkeypatch):
    monkeypatch.setattr(like_faces, "_AT_LEAST", 0)
    turned = {name: dataclasses.replace(each, dip_direction=each.dip_direction + 73) for name, each in SETS.items()}
    shape, many = dict(segments=144, ramp_width=20), ROCK | dict(samples=20_000, sectors=1)
    here = gs.terrain_map(pit(**shape), SETS, **many)
    there = gs.terrain_map(pit(**shape, bearing=73, centre=(477_000.3, 6_771_000.7, 300)), turned, **many)
    assert here.error > 0
    np.testing.assert_allclose(there.pof, here.pof, atol=1e-3)
    assert np.mean(there.verdicts != here.verdicts) < 1e-3


@pytest.mark.slow
def test_shared_work_stays_within_its_stated_error_and_never_passes_what_fails(monkeypatch):
    monkeypatch.setattr(like_faces, "_AT_LEAST", 0)
    random, goal = np.random.default_rng(1), gs.CRITERIA["gibson-bench"]
    table = random.uniform((60, 50, 8, 4), (260, 75, 25, 12), (400, 4))
    inputs = dict(sets=SETS, face=gs.Plane(70, 0), height=15, bench_width=8, unit_weight=26, strength=ROCK["strength"])
    with jax.enable_x64(True):
        shared, full = (
            like_faces.shared_faces(
                gs.Problem(gs.wall, inputs), table, goal, like_faces.Drawing(2**14, 0, 0.95, "float32", tolerance)
            ).walls
            for tolerance in (0.03, 0)
        )
    gaps = np.abs(shared.pof - full.pof)
    assert np.mean(shared.error > 0) > 0.8 and shared.error.max() <= 0.03 and not full.error.any()
    assert np.sum(gaps > shared.error + 1e-4) <= 1 and gaps.max() > 0.003
    assert np.all((shared.low <= full.pof) & (full.pof <= shared.high))
    decided = shared.verdicts != "undecided"
    assert np.all(shared.verdicts[decided] == full.verdicts[decided]) and {"pass", "fail"} <= set(shared.verdicts)
    assert np.mean(shared.verdicts != full.verdicts) < 0.04


def test_the_error_of_a_difference_covers_as_often_as_it_claims():
    for chances in ((0.001, 0.0), (0.01, 0.01), (0.1, 0.002)):
        gained, lost, _ = stats.multinomial.rvs(512, [*chances, 1 - sum(chances)], 20_000, random_state=0).T
        error = like_faces._error(gained - lost, gained + lost, 512)
        assert np.mean(np.abs((gained - lost) / 512 - (chances[0] - chances[1])) > error) <= 1 - like_faces.SURE


@pytest.mark.slow
def test_given_values_replace_found_ones():
    result = gs.terrain_map(pit(), SETS, height=9, face_dip=58, bench_width=5, inter_ramp=False, **ROCK)
    i = np.argmax(result.pof)
    wall = gs.assess_wall(SETS, gs.Plane(58, result.bench.dip_direction[i]), 9, bench_width=5, **ROCK)
    assert result.pof[i] == pytest.approx(wall.pof, abs=2 / wall.samples) and wall.pof > 0.02
    assert result.inter_ramp is None and "blocks that span several benches" in str(result)


@pytest.mark.slow
def test_a_sound_pit_passes_quietly_unless_some_ground_is_in_no_domain():
    strong = ROCK | dict(strength=gs.MohrCoulomb(500, gs.Normal(62, 1)))
    result = gs.terrain_map(pit(), SETS, **strong)
    assert (result.verdict, result.doubts) == ("pass", ())
    half = gs.terrain_map(pit(), SETS, domains={"west": gs.Domain(polygon=WEST)}, **strong)
    east = pit().centres[:, 0] > 0
    assert half.verdict == "undecided" and set(half.verdicts[east]) == {"unassessed"} and np.isnan(half.pof[east]).all()
    assert half.lengths["unassessed"] == pytest.approx(half.lengths["pass"], rel=0.01)
    assert any("no domain" in text for text in half.doubts)


@pytest.mark.slow
def test_each_domain_has_its_own_rock_and_a_triangle_in_two_takes_the_graver(mapped):
    weak = gs.MohrCoulomb(0, gs.Normal(25, 3))
    domains = {
        "weathered": gs.Domain(elevations=(25, np.inf), strength=weak, criterion=gs.Criterion(0.5)),
        "fresh": gs.Domain(),
    }
    result, faces = gs.terrain_map(pit(), SETS, domains=domains, **ROCK), np.isfinite(mapped.bench.pof)
    levels = pit().centres[:, 2]
    np.testing.assert_array_equal(result.pof[levels < 15], mapped.pof[levels < 15])
    i = np.argmax(np.where(levels > 30, result.pof, 0))
    assert result.pof[i] == pytest.approx(alone(result.bench, i, strength=weak).pof, abs=3e-4)
    assert result.domains["weathered"].criteria["bench"] == (gs.Criterion(0.5),)
    # The middle bench has its crest in the weak rock, though the centres of half its triangles are not.
    middle = faces & (levels > 15) & (levels < 24) & (mapped.bench.verdicts == "fail")
    assert (
        middle.any()
        and np.all(result.pof[middle] >= mapped.pof[middle])
        and np.any(result.pof[middle] > mapped.pof[middle])
    )


@pytest.mark.slow
def test_a_face_that_runs_off_the_surface_must_pass_if_it_is_higher():
    rock = ROCK | dict(strength=gs.MohrCoulomb(14, gs.Normal(33, 3)), inter_ramp=False)
    bare, whole = ridge((0, 0), (4, 12)), ridge((-30, 0), (0, 0), (4, 12), (40, 12))
    assert (
        gs.terrain_map(whole, SETS, **rock).verdict == gs.terrain_map(bare, SETS, height=12, **rock).verdict == "pass"
    )
    result = gs.terrain_map(bare, SETS, **rock)
    assert result.verdict == "undecided" and any("edge of the surface" in text for text in result.doubts)


@pytest.mark.slow
def test_sloping_ground_that_would_slide_is_not_called_safe():
    seam = {"a": gs.Fisher(18, 180, 300), "b": gs.Fisher(88, 90, 300)}
    ground, rock = (
        ridge((-30, 0), (0, 0), (60, 28), (90, 28)),
        ROCK | dict(strength=gs.MohrCoulomb(0, gs.Normal(14, 1))),
    )
    assert list(gs.terrain_map(ground, seam, **rock).verdicts[2:4]) == ["unassessed"] * 2
    assert list(gs.terrain_map(ground, seam, least_dip=20, **rock).verdicts[2:4]) == ["fail"] * 2


def profile(*parts):
    """North and up, from a floor, of faces as a height and a dip, and of level ground as a width."""
    steps = [(each[0] / np.tan(np.radians(each[1])), each[0]) if np.ndim(each) else (each, 0) for each in parts]
    return np.cumsum([(-30, 0), (30, 0), *steps], axis=0)


def on_joint(terrain, dip, cohesion, friction=30, **more):
    sets, strength = (
        {"a": gs.Fisher(dip, 180, 300), "b": gs.Fisher(5, 0, 300)},
        gs.MohrCoulomb(cohesion, gs.Normal(friction, 2)),
    )
    return gs.terrain_map(terrain, sets, **ROCK | dict(strength=strength) | more)


@pytest.mark.slow
def test_flatter_benches_above_do_not_save_a_steep_stack():
    lower = on_joint(ridge(*profile(*[(15, 70), 5] * 4, 100)), 47, 55)
    whole = on_joint(ridge(*profile(*[(15, 70), 5] * 4, *[(15, 55), 11] * 4, 100)), 47, 55)
    assert (lower.verdict, whole.verdict) == ("fail", "fail")
    assert np.nanmax(whole.inter_ramp.pof) >= 0.9 * np.nanmax(lower.inter_ramp.pof)
    assert np.nanmax(lower.inter_ramp.dip) == pytest.approx(
        np.degrees(np.arctan2(60, 60 / np.tan(np.radians(70)) + 15))
    )


@pytest.mark.slow
def test_a_small_step_does_not_pass_the_hillside_above_it():
    result = on_joint(ridge(*profile((3, 60), (80, 22), 100)), 17, 6, 12)
    assert (result.verdict, list(result.verdicts[4:6])) == ("undecided", ["unassessed"] * 2)


@pytest.mark.slow
def test_a_coarse_grid_or_a_missing_face_cannot_pass():
    def grid(cell):
        east, north = np.meshgrid(np.arange(0, 61, cell), np.arange(-21, 120, cell))
        first = np.arange(east.size).reshape(east.shape)[:-1, :-1].reshape(-1, 1, 1)
        triangles = first + np.array([[0, 1, east.shape[1] + 1], [0, east.shape[1] + 1, east.shape[1]]])
        up = np.interp(north, *profile((15, 70), 8, (15, 70), 200).T)
        return gs.Terrain(np.column_stack([east.ravel(), north.ravel(), up.ravel()]), triangles.reshape(-1, 3))

    assert [on_joint(grid(cell), 63, 0).verdict for cell in (2, 12)] == ["fail", "undecided"]
    assert on_joint(grid(2), 63, 500).verdict == on_joint(grid(12), 63, 500, face_dip=70).verdict == "pass"
    whole = ridge(*profile((15, 70), 8, (40, 75), 60))
    holed = on_joint(gs.Terrain(whole.vertices, np.delete(whole.triangles, [6, 7], axis=0)), 50, 70)
    assert holed.verdict == "undecided" and any("seems to be missing" in text for text in holed.doubts)


def test_no_band_or_strip_slips_between_the_corners_of_a_triangle():
    face, strip = ridge(*profile((15, 70), 60)), [(40, -99), (41, -99), (41, 99), (40, 99)]
    for narrow in gs.Domain(elevations=(5.2, 9.8)), gs.Domain(polygon=strip):
        assert (locate_triangles([narrow, gs.Domain()], face)[2:4] == 0).any(axis=1).all()
    apart = [gs.Domain(elevations=(-1, 5.5)), gs.Domain(elevations=(9.5, 99))]
    assert list((locate_triangles(apart, face) == NOWHERE).any(axis=1)) == [0, 0, 1, 1, 0, 0]
    assert not (locate_triangles([gs.Domain(elevations=(0, 15))], face) == NOWHERE).any()


@pytest.mark.exhaustive
@pytest.mark.parametrize("more", [dict(spacing=0.7), dict(criterion="schellman-bench", saturation=0.5)])
def test_berms_and_factors_of_safety_are_judged_as_by_assess_wall(more):
    result = gs.terrain_map(pit(segments=96, berm_width=4), SETS, inter_ramp=False, **ROCK | more)
    rows, pairs = np.flatnonzero(np.isfinite(result.bench.bench_width)), set()
    for i in rows[:: len(rows) // 12]:
        pairs.add((result.verdicts[i], alone(result.bench, i, **more).verdict))
    assert {("pass", "pass"), ("fail", "fail")} <= pairs and all(ours == theirs for ours, theirs in pairs)
    assert "spacing" not in more or np.any((result.berm_verdicts == "fail") & (result.bench.verdicts != "fail"))


@pytest.mark.exhaustive
def test_the_catch_width_alone_is_that_of_the_whole_design():
    inputs = dict(sets=SETS, face=gs.Plane(70, 170), height=15, bench_width=5, persistence=12, unit_weight=26)
    problem = gs.Problem(gs.wall, inputs | dict(strength=ROCK["strength"]))
    face = gs.bench_design(problem, 0.7).faces[0]
    assert [catch_width(problem, 0.7, 0.8, 0, each) for each in (False, True)] == [
        face.catch_width,
        face.cautious_catch_width,
    ]
    assert 0 < face.catch_width < face.cautious_catch_width


@pytest.mark.slow
@pytest.mark.skipif(not SHARED.exists(), reason="needs the shared files")
def test_the_surpac_and_dxf_copies_of_a_wall_give_the_same_map():
    found = []
    for suffix in ("dtm", "dxf"):
        terrain = gs.read_terrain(SHARED / f"24m-west-wall-presplits.{suffix}")
        result, order = gs.terrain_map(terrain, SETS, **ROCK), np.lexsort(terrain.centres.round(2).T)
        found.append((result.pof[order], result.verdicts[order]))
    np.testing.assert_allclose(found[0][0], found[1][0], atol=2 / ROCK["samples"])
    assert list(found[0][1]) == list(found[1][1]) and np.nanmax(found[0][0]) > 0.15


@pytest.mark.slow
def test_a_study_maps_a_file_and_its_result_repeats_the_run(tmp_path):
    terrain = pit()
    lines = [f"v {x} {y} {z}" for x, y, z in terrain.vertices] + [f"f {a} {b} {c}" for a, b, c in terrain.triangles + 1]
    (tmp_path / "pit.obj").write_text("\n".join(lines))
    (tmp_path / "west.csv").write_text("east,north\n" + "\n".join(f"{x},{y}" for x, y in WEST))
    (tmp_path / "study.toml").write_text(STUDY)
    study = gs.read_study(tmp_path / "study.toml")
    results = study.run()
    weak = gs.Domain(polygon=WEST, strength=gs.MohrCoulomb(2, gs.Normal(30, 3)))
    direct = gs.terrain_map(terrain, SETS, domains={"west <b>": weak, "east": gs.Domain()}, **ROCK)
    np.testing.assert_array_equal(results["terrain_map"].pof, direct.pof)
    assert len(direct.to_frame()) == len(terrain.triangles) and study.judgement(results).verdict == "fail"

    gs.write_report(study, results, out := tmp_path / "out")
    assert {path.suffix for path in out.glob("terrain_map-triangles.*")} == {".vtu", ".dxf", ".csv"}
    page = (out / "report.html").read_text()
    assert 'href="terrain_map-3d.html"' in page and "west &lt;b&gt;" in page and "west <b>" not in page
    assert_loads_again(results, out)
    assert json.loads((out / "result.json").read_text())["analysis"]["terrain_map"]["terrain"]["file"] == "../pit.obj"
    np.testing.assert_array_equal(gs.read_study(out / "result.json").run()["terrain_map"].pof, direct.pof)
    (tmp_path / "pit.obj").write_text("\n".join(lines[:-1]))
    assert any("its file has changed" in text for text in gs.read_study(out / "result.json").warnings({}))


@pytest.mark.exhaustive
def test_the_command_maps_a_pit_and_writes_a_study_that_repeats_it(tmp_path):
    folder = gs.example("pit").parent
    outlines = [("west", 4000, 7000), ("", 5000, 7000), ("", 5000, 9000), ("", 4000, 9000)]
    (tmp_path / "domains.csv").write_text("name,east,north\n" + "\n".join(",".join(map(str, row)) for row in outlines))
    files = folder / "pit-simulated.obj", folder / "pit-joints-simulated.csv"
    options = ["--friction", "33", "--friction", "bedding=27", "--unit-weight", "26", "--samples", "2000", "--json"]
    done = command("pit", *files, *options, "--domains", tmp_path / "domains.csv", "--out", tmp_path / "out")
    found = json.loads(done.stdout)["results"]["terrain_map"]
    assert list(found["domains"]) == ["west"] and found["domains"]["west"]["sets"]["bedding"]["dip"] > 30
    assert found["lengths"]["unassessed"] > 1000 and found["lengths"]["fail"] > 100
    again = json.loads(command("run", tmp_path / "out" / "study.toml", "--json").stdout)
    assert again["results"]["terrain_map"] == found


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("terrain = {", "# {", "needs a terrain"),
        ("simulated = {}", "layer = 3", "must name a file"),
        ("simulated = {}", 'file = "absent.dxf"', "absent.dxf"),
        ("simulated = {}", 'file = "a.obj", upp = "y"', "upp"),
        ("analysis.terrain_map", "analysis.monte_carlo", "no analysis takes it"),
        ("unit_weight = 26", "", "unit_weight is missing"),
        ("polygon", "polygone", "polygone"),
    ],
)
def test_the_faults_of_a_study_are_found_before_it_runs(old, new, message, tmp_path):
    text = STUDY.replace('file = "pit.obj"', "simulated = {}").replace(
        '{ file = "west.csv" }', str(list(map(list, WEST)))
    )
    (tmp_path / "study.toml").write_text(text.replace(old, new))
    with pytest.raises(gs.InputError, match=message):
        gs.read_study(tmp_path / "study.toml")


def test_the_settings_of_sections_are_read_and_saved_with_their_surfaces(tmp_path):
    names = [f"section.layers.0.strength.{part}" for part in ("cohesion", "friction")]
    scattered = '{ distribution = "normal", mean = 35, sd = 3 }'
    (tmp_path / "study.toml").write_text(f"""
        terrain = {{ simulated = {{ benches = 2 }} }}
        [analysis.pit_sections]
        spacing = 300
        beyond = "level"
        correlation = [{{ between = {names}, value = -0.4 }}]
        layers = [
          {{ unit_weight = 26, strength = {{ cohesion = {scattered}, friction = {scattered} }} }},
          {{ top = {{ simulated = {{ height = 5 }} }}, unit_weight = 26, strength = {{ cohesion = 9, friction = 9 }} }},
        ]""")
    (tmp_path / "result.json").write_text(dumps(document(gs.read_study(tmp_path / "study.toml"), {}, tmp_path)))
    again = gs.read_study(tmp_path / "result.json")
    settings = again.analyses["pit_sections"].settings
    assert (settings["correlation"], settings["beyond"]) == ({tuple(names): -0.4}, "level")
    assert [each.bounds[1, 2] for each in (settings["terrain"], settings["layers"][1].top)] == [30, 20]
    assert again.judgement({}).verdict == "undecided" and (tmp_path / "result.json").stat().st_size < 5000


def test_bounds_are_polygons_with_holes_elevations_and_solids():
    points = np.random.default_rng(0).uniform(-2, 2, (2000, 3))
    x, y, z = points.T
    diamond, hole = [(1.5, 0), (0, 1.5), (-1.5, 0), (0, -1.5), (1.5, 0)], [(0, 0), (0.5, 0), (0, 0.5)]
    expected = (abs(x) + abs(y) < 1.5) & ~((x > 0) & (y > 0) & (x + y < 0.5)) & (z > 0.3)
    ring, cube = gs.Domain(polygon=[diamond, hole], elevations=(0.3, np.inf)), gs.Domain(solid=box([-1] * 3, [1] * 3))
    homes = np.select([expected, abs(points).max(axis=1) < 1], [0, 1], NOWHERE)
    np.testing.assert_array_equal(locate([ring, cube], points), homes)


def test_a_survey_with_coordinates_is_parted_among_the_domains():
    east = np.array([-50.0] * 24 + [50] * 12 + [5000, np.nan] + [2000] * 3)
    labels = np.array(["J1"] * 12 + ["J2"] * 12 + ["j1"] * 17)
    survey = gs.Survey(
        planes=gs.Plane(np.arange(41.0), np.full(41, 90.0)), sets=labels, columns={"x": east, "y": 0 * east}
    )
    far = [(1000, -9), (3000, -9), (2000, 9)]
    domains = {name: gs.Domain(polygon=each) for name, each in (("west", WEST), ("east", EAST), ("far", far))}
    strength = {"J1": gs.MohrCoulomb(0, 30), "J2": gs.MohrCoulomb(0, 40)}
    found, doubts = grounds(domains, dict(sets=survey, strength=strength, unit_weight=26))
    assert list(found["west"].settings["sets"].planes.dip) == list(range(24))
    assert list(found["east"].settings["sets"].planes.dip) == list(range(24, 36))
    assert set(found["east"].settings["sets"].sets) == set(found["east"].settings["strength"]) == {"J1"}
    assert found["far"].settings is None and "3 planes" in found["far"].notes[0]
    assert [text.split(",")[0][-10:] for text in doubts] == ["oordinates", " no domain"]
    with pytest.raises(gs.InputError, match="no elevations"):
        grounds({"deep": gs.Domain(elevations=(0, 9))}, dict(sets=survey))


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (lambda: gs.Domain(polygon=[(0, 0), (1, 1), (2, 2)]), "not all in line"),
        (lambda: gs.Domain(elevations=(9, 1)), "lowest and then"),
        (lambda: gs.Domain(solid=ridge((0, 0), (1, 1))), "not closed"),
        (lambda: gs.Domain(criterion="gibson"), "criterion"),
        (lambda: gs.terrain_map(pit(), SETS, unit_weight=26), "strength is missing"),
        (lambda: gs.terrain_map(pit(), domains={"a": gs.Domain()}, **ROCK), "sets is missing.*domain a"),
        (lambda: gs.terrain_map(pit(), SETS, domains={}, **ROCK), "one or more"),
        (lambda: gs.terrain_map(pit(), SETS, height=gs.Normal(15, 1), **ROCK), "single number"),
    ],
)
def test_bad_input_is_named(bad, message):
    with pytest.raises(gs.InputError, match=message):
        bad()
