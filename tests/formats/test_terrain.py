import functools
import struct
import sys

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from gslope.core.errors import GslopeWarning, InputError
from gslope.formats.terrain import clouds, drawings, omf, read_polygons, read_terrain
from tests.formats import terrain_files as files
from tests.formats.terrain_files import AREA, MAP, PROFILE, rows, wall

V, T, QUADS = wall()


def polyface(space):
    space.add_polyface().append_faces([V[list(quad)].tolist() for quad in QUADS])


def mesh(space):
    with space.add_mesh().edit_data() as data:
        data.vertices, data.faces = V.tolist(), QUADS


def polymesh(space):
    net = space.add_polymesh((6, 3))
    for i, vertex in enumerate(V):
        net.set_mesh_vertex(divmod(i, 3), vertex)


def block(space):
    inside = space.doc.blocks.new("wall")
    for quad in QUADS:
        inside.add_3dface(V[list(quad)] - MAP)
    space.add_blockref("wall", MAP)


def crests_and_toes(space):
    for i, line in enumerate(V.reshape(-1, 3, 3)):
        space.add_lwpolyline(line[:, :2], dxfattribs={"elevation": line[0, 2], "layer": ("TOE", "CREST")[i % 2]})
    space.add_text("Stage 1")


def strings_alone(path):
    files.surpac(path, V, T)
    path.with_suffix(".dtm").unlink()


WRITERS = {
    "faces.dxf": lambda path: files.faces(path, V, T),
    "binary.dxf": lambda path: files.faces(path, V, T, form="bin"),
    **{f"{draw.__name__}.dxf": functools.partial(files.drawing, draw=draw)
       for draw in (polyface, mesh, polymesh, block, crests_and_toes)},
    "text.dtm": lambda path: files.surpac(path, V, T),
    "binary.dtm": lambda path: files.surpac(path, V, T, binary=True),
    "paired.str": lambda path: files.surpac(path, V, T, binary=True),
    "alone.str": strings_alone,
    "downward.OBJ": lambda path: files.obj(path, V, T[:, ::-1]),
    "quads.obj": lambda path: files.obj(path, V, QUADS),
    "text.stl": lambda path: files.by_meshio(path, V, T, False),
    "text.ply": lambda path: files.by_meshio(path, V, T, False),
    "binary.ply": lambda path: files.by_meshio(path, V, T, True),
    "wall.omf": lambda path: files.omf(path, {"wall": files.omf_surface(V - MAP, T)}, MAP),
    "scan.las": lambda path: files.las(path, V),
    "scan.laz": lambda path: files.las(path, V),
    "bare.xyz": lambda path: path.write_text(rows(V)),
    "counted.pts": lambda path: path.write_text(f"{len(V)}\n{rows(V)}"),
    "named.csv": lambda path: path.write_text("RL;Northing;Easting\n" + rows(V[:, ::-1], ";").replace(".", ",")),
    "grouped.tsv": lambda path: path.write_text("x\ty\tz\nm\tm\tm\n" + "".join(
        f"{x:,}\t{y:,}\t{z}\n" for x, y, z in [*V.tolist(), (5.0, 5.0, "nan")])),
    "spaced.dxf": lambda path: (files.faces(path, V, T), path.write_text(path.read_text().replace("\n", " \n"))),
    "cloudcompare.asc": lambda path: path.write_text(f"//X Y Z R\n{rows(np.c_[V, V[:, 0]])}"),
}  # fmt: skip


@pytest.fixture
def written(tmp_path):
    def write(name, writer=None, *args, **kwargs):
        (writer or WRITERS[name])(tmp_path / name, *args, **kwargs)
        return tmp_path / name

    return write


def text(path, content):
    path.write_text(content)


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_wall(written, name):
    terrain = read_terrain(written(name))
    assert np.unique(terrain.vertices.round(4), axis=0) == pytest.approx(V, abs=1e-6, rel=0)
    assert (len(terrain.triangles), terrain.area, terrain.warnings) == (20, pytest.approx(AREA), ())
    east = np.linspace(0, 40, 81)
    assert terrain.elevation(east + MAP[0], MAP[1] + 7) - 300 == pytest.approx(np.interp(east, *np.transpose(PROFILE)))


@pytest.mark.parametrize("name", [name for name in WRITERS if name[-3:] in ("dtm", "stl", "ply", "omf", "las", "laz")])
def test_a_file_that_is_cut_short_is_refused(written, name):
    data = (path := written(name)).read_bytes()
    for share in (0, 0.1, 0.5, 0.9):
        path.write_bytes(data[: int(share * len(data))])
        with pytest.raises(InputError, match=name):
            read_terrain(path)


def test_repeated_and_degenerate_triangles_are_left_out_and_the_rest_keep_their_order(written):
    terrain = read_terrain(written("a.obj", files.obj, np.r_[V, V], [*T, T[3, ::-1] + len(V), (0, 0, 1), (0, 1, 2)]))
    assert terrain.vertices[terrain.triangles].tolist() == V[T].tolist()
    assert "1 repeated triangle left out; 2 degenerate triangles left out" in terrain.reading


def test_a_concave_face_keeps_its_shape_and_relative_numbers_are_followed(written):
    corners = rows([(x, y, 5) for x, y in [(2, 0), (2, 1), (1, 1), (1, 2), (0, 2), (0, 0)]], before="v ")
    terrain = read_terrain(written("a.obj", text, corners + "f -6/1/1 -5//1 -4 \\\n -3 -2 -1 # an L\n"))
    assert terrain.area == pytest.approx(3) == terrain.vector_areas()[:, 2].sum()


def test_single_precision_is_doubted_only_in_map_coordinates(written):
    assert read_terrain(written("a.stl", files.by_meshio, wall(0)[0], T, True)).area == pytest.approx(AREA)
    assert read_terrain(written("a.stl", files.by_meshio, wall(0)[0], T, True)).warnings == ()
    with pytest.warns(GslopeWarning, match="rounds them to 0.5"):
        read_terrain(written("a.stl", files.by_meshio, V, T, True))
    path = written("text.ply")
    path.write_text(path.read_text().replace("double", "float"))
    assert read_terrain(path).vertices.tolist() == V.tolist()


def test_layers_are_joined_unless_they_overlap(written):
    def layered(space, water):
        for i, triangle in enumerate(T):
            space.add_3dface(V[triangle], dxfattribs={"layer": f"bench {i // 10}"})
        if water:
            space.add_3dface(V[[0, 2, 17, 15]] * (1, 1, 0) + (0, 0, 290), dxfattribs={"layer": "Water"})

    assert read_terrain(written("a.dxf", files.drawing, lambda space: layered(space, False))).area == pytest.approx(
        AREA
    )
    path = written("a.dxf", files.drawing, lambda space: layered(space, True))
    with pytest.raises(InputError, match="overlap: 'bench 0', 'bench 1', 'Water'; choose with `layer`"):
        read_terrain(path)
    assert read_terrain(path, layer="water").area == pytest.approx(2000)
    assert read_terrain(path, layer=["bench 0", "bench 1"]).area == pytest.approx(AREA)
    assert "under other ground" in read_terrain(path, layer="*").warnings[0]
    with pytest.raises(InputError, match="Did you mean 'Water'"):
        read_terrain(path, layer="watr")


def test_closed_solids_are_read_one_at_a_time(written):
    box = np.array([(x, y, z) for x in (0, 9) for y in (0, 9) for z in (0, 9)]) + MAP
    sides = ConvexHull(box).simplices + 1
    content = f"o ore\n{rows(box, before='v ')}{rows(sides, before='f ')}"
    path = written("a.obj", text, f"{content}o waste\n{rows(box + 20, before='v ')}{rows(sides + 8, before='f ')}")
    with pytest.raises(InputError, match="several solids: 'ore', 'waste'"):
        read_terrain(path)
    solid = read_terrain(path, layer="waste")
    assert (solid.contains([MAP + 5, MAP + 25]).tolist(), solid.warnings) == ([False, True], ())


@pytest.mark.parametrize(("sense", "up"), [(-1, "y"), (1, "y, z north")])
def test_y_up_is_told_from_map_coordinates(written, sense, up):
    own = V[:, [0, 2, 1]] * (1, 1, sense)
    terrain = read_terrain(path := written("a.obj", files.obj, own, T))
    assert (terrain.up, terrain.points.tolist(), terrain.vertices.tolist()) == (up, V.tolist(), own.tolist())
    assert terrain.to_own(terrain.points).tolist() == own.tolist()
    assert "State up" in terrain.warnings[0]
    assert read_terrain(path, up=up).warnings == ()


def test_y_up_is_told_from_the_shape(written):
    funnel, sides = (
        np.array([(0, 0, 0), (9, 9, 5), (-9, 9, 5), (-9, -9, 5), (9, -9, 5)]),
        [(0, i, i % 4 + 1) for i in (1, 2, 3, 4)],
    )
    assert read_terrain(written("a.obj", files.obj, funnel, sides)).warnings == ()
    assert read_terrain(written("a.obj", files.obj, funnel[:, [0, 2, 1]], sides)).up == "y"
    turned = wall(0)[0] @ np.array([(0.6, 0, 0.8), (-0.8, 0, 0.6), (0, 1, 0)])
    assert "berms only if y is up" in read_terrain(written("a.obj", files.obj, turned, T)).warnings[0]


def test_feet_are_kept_or_converted_as_stated(written):
    path = written("a.dxf", files.faces, V, T, units=2)
    assert "says that it is in feet" in read_terrain(path).warnings[0]
    kept, converted = read_terrain(path, length_unit="ft"), read_terrain(path, to_unit="m")
    assert (kept.length_unit, kept.area, kept.warnings) == ("ft", pytest.approx(AREA), ())
    assert (converted.length_unit, converted.area, converted.warnings) == ("m", pytest.approx(AREA * 0.3048**2), ())
    assert converted.vertices.tolist() == kept.vertices.tolist()
    assert read_terrain(path, length_unit="m").scale.tolist() == [1, 1, 1]
    assert read_terrain(path, length_unit="m", elevation_unit="ft").scale.tolist() == [1, 1, 0.3048]
    with pytest.raises(InputError, match="state length_unit"):
        read_terrain(written("quads.obj"), to_unit="m")


def test_millimetres_are_believed_only_when_stated(written):
    path = written("a.dxf", files.faces, V * 1000, T, units=4)
    assert "state length_unit" in read_terrain(path).warnings[0]
    assert (read_terrain(path, length_unit="mm").area, read_terrain(path, length_unit="mm").warnings) == (
        pytest.approx(AREA),
        (),
    )


@pytest.mark.parametrize(("name", "writer"), [("a.asc", files.ascii_grid), ("a.tif", files.geotiff)])
def test_a_grid_has_its_first_row_in_the_north_and_a_hole_where_it_has_no_data(written, name, writer):
    row, column = np.indices((5, 7))
    levels = 100.0 + 2 * column - 4 * row  # it rises by 1 to the east and 2 to the north
    levels[2, 3] = -1
    terrain = read_terrain(path := written(name, writer, levels))
    assert terrain.bounds - [*MAP[:2], 0] == pytest.approx(np.array([(1, 1, 84), (13, 9, 112)]))
    assert terrain.normals == pytest.approx(np.tile(np.array([-1, -2, 1]) / 6**0.5, (44, 1)))
    assert (terrain.vector_areas()[:, 2] > 0).all()
    assert np.isnan(terrain.elevation(*np.add(MAP[:2], (7, 5))))
    assert read_terrain(path, cell=4).area == pytest.approx(12 * 8 * 6**0.5)


def test_a_grid_s_coordinate_system_gives_its_units(written):
    levels = np.ones((3, 3))
    assert read_terrain(written("a.tif", files.geotiff, levels)).length_unit == "m"
    assert read_terrain(written("a.tif", files.geotiff, levels, keys=[(1024, 1), (3072, 2227)])).length_unit == "ft"
    mixed = written("a.tif", files.geotiff, levels, keys=[(1024, 1), (3072, 32750), (4096, 6360)])
    assert read_terrain(mixed).scale == pytest.approx([1, 1, 1200 / 3937])
    for keys, message in (([(1024, 2), (2048, 4326)], "degrees"), ([(1024, 1), (3072, 3857)], "Web Mercator")):
        with pytest.raises(InputError, match=message):
            read_terrain(written("a.tif", files.geotiff, levels, keys=keys))
    written("a.prj", text, "Projection UTM\nZunits FEET\nUnits METERS\n")
    assert read_terrain(written("a.asc", files.ascii_grid, levels)).scale.tolist() == [1, 1, 0.3048]
    with pytest.raises(InputError, match="degrees"):
        read_terrain(written("b.asc", files.ascii_grid, np.eye(3) * 20, 1e-4, (120, -30)))


def test_an_omf_grid_runs_along_u_first_and_lines_are_joined(written):
    grid = {"__class__": "SurfaceGridGeometry", "tensor_u": [1, 2], "tensor_v": [5], "origin": [10, 0, 0]}
    grid |= {"axis_u": [0, 1, 0], "axis_v": [-1, 0, 0], "offset_w": np.array([0.0, 1, 3, 0, 1, 3])}
    edges = np.array([(i, i + 1) for i in range(17) if i % 3 < 2])
    elements = {"grid": grid, "lines": {"__class__": "LineSetGeometry", "vertices": V, "segments": edges}}
    terrain = read_terrain(path := written("a.omf", files.omf, elements, units="metres"))
    assert (terrain.elevation(7, 2.5), terrain.length_unit) == (pytest.approx(2.5), "m")
    assert read_terrain(path, layer="lines").area == pytest.approx(AREA)


def test_a_scan_gives_its_ground_and_its_unit(written):
    from laspy.vlrs.known import GeoKeyDirectoryVlr, WktCoordinateSystemVlr

    cloud, classes = np.r_[V, np.add(V[:3], (1, 1, 9))], [2] * len(V) + [5] * 3
    feet = WktCoordinateSystemVlr('PROJCS["a",GEOGCS["b",UNIT["degree",0.017]],UNIT["US survey foot",0.3048006]]')
    terrain = read_terrain(path := written("a.las", files.las, cloud, classes, feet))
    assert (terrain.area, terrain.length_unit) == (pytest.approx(AREA), "ft")
    assert "from '2', and not '5'" in terrain.reading
    assert len(read_terrain(path, layer=[2, 5]).vertices) == len(cloud)
    keys = GeoKeyDirectoryVlr()
    keys.parse_record_data(struct.pack("<8H", 1, 1, 0, 1, 3072, 0, 1, 2227))
    assert read_terrain(written("a.las", files.las, V, 0, keys)).length_unit == "ft"


def test_a_cloud_is_thinned_and_its_gaps_are_left_open(written):
    plan = np.random.default_rng(0).uniform(0, 100, (4000, 2))
    plan = plan[np.abs(plan[:, 0] - 50) > 20]
    path = written("a.xyz", text, rows(np.c_[plan, plan[:, 1] / 2] + MAP))
    assert np.isnan(read_terrain(path).elevation(*MAP[:2] + 50))
    assert "of its plan left open" in read_terrain(path).reading
    thinned = read_terrain(path, cell=10, longest_edge=80)
    assert (len(thinned.vertices) <= 70, thinned.elevation(*MAP[:2] + 50)) == (True, pytest.approx(325))


def test_numbered_points_need_their_order_stated(written):
    path = written("a.csv", text, rows(np.c_[np.arange(len(V)), V[:, [1, 0, 2]]], ","))
    with pytest.raises(InputError, match="'pnez'"):
        read_terrain(path)
    assert read_terrain(path, columns="pnez").vertices.tolist() == V.tolist()


def lines(space, extra=()):
    for line in [*V.reshape(-1, 3, 3), *extra]:
        space.add_polyline3d(line)


def test_a_frame_is_left_out_and_lines_that_clash_are_placed(written):
    framed = read_terrain(written("a.dxf", files.drawing, lambda space: lines(space, [V[[0, 17]] * (1, 1, 0)])))
    assert (framed.area, "elevation 0" in framed.warnings[0]) == (pytest.approx(AREA), True)
    stray = np.array([(9, 9, 5), (11, 9, 5)]) + MAP
    clashing = read_terrain(written("a.dxf", files.drawing, lambda space: lines(space, [stray])))
    assert "by as much as 5 at 478010.1, 6771009.4" in clashing.warnings[0]
    with pytest.raises(InputError, match="faces are vertical"):
        read_terrain(written("a.dxf", files.drawing, lambda space: lines(space, V.reshape(-1, 3, 3) * (1, 1, 2))))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.dwg", "AC1032", "export it as one of"),
        ("a.obj", "v 1,5 2 3\n", "line 1: expected three coordinates"),
        ("a.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 0 1 2\n", "one that it lacks"),
        ("a.obj", "v 0 0 0\nv 1 0 0\nv 0 1 nan\nf 1 2 3\n", "holds nan"),
        ("a.obj", "v 0 0 0\nv 1 0 0\nv 2 0 0\nf 1 2 3\n", "no triangle with an area"),
        ("a.obj", "v 0 0 0\nv 1 0 0\nv 1 1 0\nl 1 2 3\n", "no elevations"),
        ("a.obj", "hello", "holds no triangles"),
        ("a.dxf", "hello", "cannot be read as DXF"),
        ("a.dtm", "b.str,\n", "needs the points of a.str"),
        ("a.tif", "<VRTDataset>", "not a TIFF"),
        ("a.omf", "PK", "OMF 2"),
        ("a.xyz", "0 0 1\n1 1 1\n2 2 1\n", "span an area"),
        ("a.csv", "x,y,z\n0,0,1\n1,0,\n", "line 3"),
        ("a.csv", "x,y,z\n0,0,1\n#DIV/0!,0,1\n", "line 3"),
        ("a.csv", "x;y;z\n1,250;0;1\n", "thousands or decimals"),
        ("a.csv", "x,y,dip\n0,0,1\n", "one column for elevation"),
        ("a.csv", "a,b,c\n0,0,1\n1,0,1\n0,1,1\n", "headings that are not known"),
        ("a.asc", "ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 2 3\n", "3 values, for 2 rows of 2"),
        ("a.asc", "ncols 3000\nnrows 3000\nxllcorner 0\nyllcorner 0\ncellsize 1\n", "thin it with cell = 2"),
        ("a.ply", "ply\nformat ascii 1.0\nelement face 99999999999\nend_header\n", "past the limit"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(written, name, content, message):
    with pytest.raises(InputError, match=message):
        read_terrain(written(name, text, content))


def test_strings_of_another_surface_are_refused(written):
    strings = written("other.dtm", files.surpac, V[:9], T[:4]).with_suffix(".str")
    strings.replace(written("text.dtm").with_suffix(".str"))
    with pytest.raises(InputError, match="do not belong together"):
        read_terrain(strings.with_name("text.dtm"))


@pytest.mark.parametrize(
    ("name", "module", "limit"),
    [("scan.las", clouds, "MOST_POINTS"), ("faces.dxf", drawings, "MOST_ENTITIES"), ("wall.omf", omf, "MOST_UNPACKED")],
)
def test_limits_refuse(written, monkeypatch, name, module, limit):
    monkeypatch.setattr(module, limit, 10)
    with pytest.raises(InputError, match="limit of 10"):
        read_terrain(written(name))


def test_a_library_that_is_absent_names_the_extra(written, monkeypatch):
    path = written("scan.las")
    monkeypatch.setitem(sys.modules, "laspy", None)
    with pytest.raises(InputError, match=r"needs laspy.*gslope\[terrain\]"):
        read_terrain(path)


def test_polygons_come_whole_or_in_pieces_or_from_a_table(written):
    square = np.array([(0, 0), (9, 0), (9, 9), (0, 9)]) + MAP[:2]

    def draw(space):
        space.add_lwpolyline(square, close=True, dxfattribs={"layer": "whole"})
        space.add_lwpolyline(square, dxfattribs={"layer": "open"})
        for a, b in zip(square, np.roll(square, 1, axis=0), strict=True):
            space.add_line(a, b, dxfattribs={"layer": "pieces"})

    found = read_polygons(path := written("a.dxf", files.drawing, draw))
    found |= read_polygons(written("a.csv", text, "Domain,East,North\n" + rows(square, ",", "listed,")))
    assert list(found) == ["whole", "pieces", "listed"]
    assert [ConvexHull(ring).volume for (ring,) in found.values() if len(ring) == 4] == pytest.approx([81] * 3)
    with pytest.raises(InputError, match="'open' is open at"):
        read_polygons(path, "open")
