import openpyxl
import pytest

import gslope as gs

PLAIN = "dip,dip direction,set\n45.5,120,1\n80,5,2\n30,360,\n"


def read(tmp_path, content, **options):
    path = tmp_path / "joints.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return gs.read_survey(path, **options)


def assert_plain(survey):
    assert survey.planes.dip.tolist() == [45.5, 80, 30]
    assert survey.planes.dip_direction.tolist() == [120, 5, 360]
    assert survey.sets.tolist() == ["1", "2", ""]


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("utf-16-be"),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace("45.5", '"45,5"'),
        "North wall, bench 3\n\n" + PLAIN.replace("80,", "# checked\n,,\n80,"),
        "Set,No,DipDirection (°),DIP [deg]\n1.0,7,120°,45.5°\n2,8, 005 ,80\n,9,360,30\n".encode("cp1252"),
    ],
)
def test_the_same_planes_however_they_are_saved(tmp_path, content):
    assert_plain(read(tmp_path, content))


def test_a_label_that_starts_with_a_hash_is_no_comment(tmp_path):
    survey = read(tmp_path, "id,dip,dip direction\n#1,10,20\n# 2,30,40\n3,50,60\n")
    assert survey.planes.dip.tolist() == [10, 50]
    assert "1 comment rows left out" in survey.reading


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "joints.xlsx"
    book.active.append(["Notes"])
    sheet = book.create_sheet("Wall")
    for row in [[], ["Dip", "DipDirection", "Set"], [45.5, 120, 1], [80, "5", 2.0], [30, 360, None]]:
        sheet.append(row)
    book.save(path)
    assert_plain(gs.read_survey(path))

    book.copy_worksheet(sheet).append([200, 1, 1])
    book.save(path)
    assert_plain(gs.read_survey(path, sheet="Wall"))
    for name, message in [
        (None, "choose one with `sheet`"),
        ("wal", "Did you mean 'Wall'"),
        ("Wall Copy", "line 6: Dip"),
    ]:
        with pytest.raises(gs.InputError, match=message):
            gs.read_survey(path, sheet=name)


def test_named_columns_weights_and_selection(tmp_path):
    survey = read(
        tmp_path,
        "a,b,family,Quantity\n10,20,J1,3\n30,40,J2,1\n",
        columns=dict(dip="b", dip_direction="a", set="family"),
    )
    chosen = survey.select("j1")
    assert (chosen.planes.dip.tolist(), chosen.weights.tolist()) == ([20], [3])
    assert "dip from 'b'" in survey.reading


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "it is empty"),
        ("45,120\n", "no header row"),
        ("dip,azimuth\n45,120\n", "no header row"),
        ("dip,dip direction\n", "no planes"),
        (PLAIN + "95,10,1\nx,10,1\n", "line 5: dip = '95' must be a number at least 0 and at most 90 degrees; line 6"),
        (PLAIN + "nan,10,1\n", "line 5: dip = 'nan'"),
        (PLAIN + "#N/A,10,1\n", "line 5: dip = '#N/A'"),
        (PLAIN + "45,,1\n", "line 5: dip direction = ''"),
        (PLAIN + "45,5,120,1\n", "line 5: 4 values under 3 headers"),
        (PLAIN + '"45,120,1\n50,120,1\n', "line 5"),
        ("dip,dip,dip direction\n1,2,3\n", "could each be the dip"),
        ("dip (rad),dip direction\n1,2\n", "must be in degrees"),
        ("dip;dip direction;weight\n1;2;1,200\n", "decimal or thousands"),
        (b"PK\x03\x04 broken", "cannot be opened as a workbook"),
        (b"\x89PNG\0\0\0\0\0\0\0\0", "not text"),
    ],
)
def test_bad_files_name_the_cause(tmp_path, content, message):
    with pytest.raises(gs.InputError, match=message):
        read(tmp_path, content)
