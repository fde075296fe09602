"""Files that mines and agencies saved, against facts that other programs took from them."""

import json
from pathlib import Path

import numpy as np
import pytest

from gslope.core.errors import InputError
from gslope.formats import dxf
from gslope.formats.terrain import read_terrain, surpac
from gslope.formats.terrain.content import Request

FOLDER = Path(__file__).parents[3] / "shared" / "terrain"
pytestmark = pytest.mark.skipif(not (FOLDER / "expected.json").exists(), reason="the real files are not here")


def read(name, **options):
    terrain = read_terrain(FOLDER / name, **options)
    return terrain, json.loads((FOLDER / "expected.json").read_text())[name]


@pytest.mark.parametrize(
    "name", ["mka_pd_stg4_202406_v1.dtm", "24m-west-wall-presplits.dtm", "24m-west-wall-presplits.dxf", "pit_shell.obj"]
)
def test_a_mesh(name):
    terrain, facts = read(name)
    dips, wound = np.degrees(np.arccos(terrain.normals[:, 2])), terrain.vector_areas()[:, 2]
    assert (len(terrain.vertices), len(terrain.triangles)) == (facts["distinct_vertices"], facts["triangles"])
    assert terrain.bounds == pytest.approx(np.array(facts["bounds"]), abs=1e-3)
    assert terrain.area == pytest.approx(facts["area"], abs=0.01)
    assert np.abs(wound).sum() == pytest.approx(facts["plan_area_unsigned"], abs=0.01)
    assert ((wound > 0).sum(), (wound < 0).sum()) == (facts["normals_up"], facts["normals_down"])
    assert terrain.open_edges == facts["boundary_edges"]
    assert terrain.areas[dips > 45].sum() == pytest.approx(facts["area_steeper_than_45"], abs=0.01)
    median = np.quantile(dips[dips > 45], 0.5, weights=terrain.areas[dips > 45], method="inverted_cdf")
    assert median == pytest.approx(facts["median_dip_of_that_area"], abs=0.05)
    assert terrain.warnings == ()
    assert terrain.scale.tolist() == [1, 1, 1]
    if cut := facts.get("section"):
        line = terrain.section((477_000, cut["northing"]), (479_000, cut["northing"]))
        assert np.hypot(*np.diff(line, axis=0).T).sum() == pytest.approx(cut["length"], abs=1e-3)
        assert line[[0, -1], 0] + 477_000 == pytest.approx(cut["x_range"], abs=1e-3)
        assert [line[:, 1].min(), line[:, 1].max()] == pytest.approx(cut["z_range"], abs=1e-3)


def test_the_wall_is_the_same_in_surpac_and_dxf():
    first, second = (read(f"24m-west-wall-presplits.{kind}")[0] for kind in ("dtm", "dxf"))
    assert first.centres == pytest.approx(second.centres, abs=1e-3)


@pytest.mark.parametrize("name", ["mka_pd_stg4_202406_v1.str", "24m-west-wall-presplits.str"])
def test_strings(name):
    terrain, facts = read(name)
    assert len(terrain.triangles) == len(read(name.replace(".str", ".dtm"))[0].triangles)
    strings = surpac.read_strings(FOLDER / name, Request())
    points = np.concatenate([*(line for lines in strings.lines.values() for line in lines), *strings.points.values()])
    assert len(points) == facts["points"]
    if "bounds" in facts:
        assert len({*strings.lines, *strings.points}) == facts["string_numbers"]
        assert np.stack([points.min(axis=0), points.max(axis=0)]) == pytest.approx(np.array(facts["bounds"]), abs=1e-3)


def test_crests_and_toes_are_kept():
    terrain, facts = read("pit_strings.dxf")
    lines = dxf.linework(FOLDER / "pit_strings.dxf")[facts["layers"][0]]
    assert sum(map(len, lines)) == facts["vertices"]
    assert sum(np.linalg.norm(np.diff(line, axis=0), axis=1).sum() for line in lines) == pytest.approx(facts["length"])
    assert terrain.bounds == pytest.approx(np.array(facts["bounds"]), abs=1e-3)
    assert (terrain.length_unit, terrain.warnings) == ("m", ())
    along = np.concatenate([line[:-1] + share * np.diff(line, axis=0) for line in lines for share in (0, 0.3, 0.5)])
    errors = np.abs(terrain.elevation(*along.T[:2]) - along[:, 2])
    assert (errors > 0.01).sum() <= 6  # beside the one place where the ramp's line crosses a toe 0.535 m off it
    assert errors.max() < 0.54


def test_a_scan():
    terrain, facts = read("pit_scan.las")
    assert len(terrain.vertices) == facts["points"]
    assert terrain.vertices.mean(axis=0) == pytest.approx(facts["mean"], abs=1e-3)
    ends = np.stack([terrain.vertices.min(axis=0), terrain.vertices.max(axis=0)])
    assert ends == pytest.approx(np.array(facts["bounds"]), abs=1e-3)
    assert (terrain.length_unit, terrain.warnings) == (None, ())


def test_an_elevation_model():
    terrain, facts = read("sthelens_100m.asc")
    levels, half = terrain.vertices[:, 2], facts["cell"] / 2
    assert len(levels) == facts["rows"] * facts["columns"] - facts["nodata_cells"]
    assert [levels.min(), levels.max(), levels.mean()] == pytest.approx(
        [facts[f"z_{k}"] for k in ("min", "max", "mean")]
    )
    assert terrain.vertices[levels.argmax(), :2] == pytest.approx(facts["highest_cell_centre"], abs=1e-3)
    assert terrain.bounds[:, :2].ravel() + np.repeat([-half, half], 2) == pytest.approx(facts["outer_bounds"], abs=1e-3)


def test_each_surface_of_an_omf_project():
    with pytest.raises(InputError, match=r"'color_hex_surface'.*choose with `layer`"):
        read("surfaces_v1.omf")
    for facts in read("surfaces_v1.omf", layer="surf_grid")[1]["elements"][:-1]:
        terrain = read("surfaces_v1.omf", layer=facts["name"])[0]
        assert terrain.area == pytest.approx(facts["area"], abs=1e-3)
        assert len(terrain.triangles) == facts["triangles"]
        assert len(terrain.vertices) == facts["vertices"]
        ends = np.stack([terrain.vertices.min(axis=0), terrain.vertices.max(axis=0)]) - facts["origin"]
        assert ends == pytest.approx(np.array(facts["bounds_before_origins"]), abs=1e-3)
    assert read("surfaces_v1.omf", layer="surf_grid")[0].bounds[:, [0, 2]].tolist() == [[50, 50], [60, 65]]
