import io

import ezdxf
import meshio
import numpy as np
import pandas as pd
import pytest

from gslope.core.errors import InputError
from gslope.formats.terrain import read_terrain
from gslope.geometry.terrain import Terrain
from gslope.report import exports as module
from gslope.report.exports import exports
from tests.formats.terrain_files import wall

V, T, _ = wall()
OWN = V[:, [0, 2, 1]] * (1, 1, -1)
TERRAIN = Terrain(OWN, T, up="y", scale=(0.3048,) * 3)
ODD = '=1+1, "Süd" <b>&\n'
FIELDS = {
    "Probability of failure": np.where(np.arange(20) % 4, np.arange(20) / 70, np.nan),
    "Verdict": np.array(["not a face", "fail", "pass", "fail"] * 5),
    'Domain <"a">': np.array([ODD, ""] * 10),
}


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "_ROWS", 7)
    for suffix, data in exports(TERRAIN, FIELDS, {"Fail": [TERRAIN.points[:2]]}).items():
        (tmp_path / f"map{suffix}").write_bytes(data)
    return tmp_path


def test_the_vtk_file_has_every_digit_and_a_key_to_its_texts(files):
    mesh = meshio.read(files / "map.vtu")
    assert (mesh.points.tolist(), mesh.cells_dict["triangle"].tolist()) == (OWN.tolist(), T.tolist())
    np.testing.assert_array_equal(mesh.cell_data["Probability of failure"][0], FIELDS["Probability of failure"])
    for title in list(FIELDS)[1:]:
        codes = [mesh.field_data[f"{title}: {text or 'none'}"].item() for text in FIELDS[title]]
        assert mesh.cell_data[title][0].tolist() == codes
    assert mesh.cell_data["Verdict"][0][:3].tolist() == [4, 2, 0]


def test_the_drawing_has_a_layer_and_a_colour_for_each_verdict(files):
    drawing = ezdxf.readfile(files / "map.dxf")
    assert not drawing.audit().has_errors
    faces, (line,) = (drawing.modelspace().query(kind) for kind in ("3DFACE", "LINE"))
    assert [[list(face[i]) for i in range(3)] for face in faces] == OWN[T].tolist()
    assert [(face.dxf.layer, face.dxf.color) for face in faces][:3] == [("NOT_A_FACE", 9), ("FAIL", 1), ("PASS", 3)]
    assert drawing.layers.get("FAIL").color == 1
    assert (line.dxf.layer, list(line.dxf.end)) == ("FAIL_2", pytest.approx(OWN[1]))
    assert len(read_terrain(files / "map.dxf", layer="fail", up="y").triangles) == 10


def test_the_table_has_centres_in_the_file_s_axes_and_text_that_stays_text(files):
    table = pd.read_csv(files / "map.csv", encoding="utf-8-sig")
    assert table[["X", "Y", "Z"]].to_numpy() == pytest.approx(OWN[T].mean(axis=1), abs=1e-4, rel=0)
    np.testing.assert_allclose(table["Probability of failure"], FIELDS["Probability of failure"])
    assert (table["Verdict"].tolist(), table.iloc[18, -1]) == (FIELDS["Verdict"].tolist(), f"'{ODD}")


def test_a_terrain_alone_can_be_written_but_not_a_field_of_another_length():
    assert len(ezdxf.read(io.StringIO(exports(TERRAIN, {})[".dxf"].decode())).modelspace()) == 20
    with pytest.raises(InputError, match="one value for each of 20 triangles"):
        exports(TERRAIN, {"Dip": [1, 2]})
