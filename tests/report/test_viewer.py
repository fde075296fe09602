import os
import re

import numpy as np
import pytest

from gslope.core.errors import InputError
from gslope.geometry.simulated_pit import simulated_pit
from gslope.geometry.terrain import Terrain
from gslope.report import viewer as module
from gslope.report.viewer import viewer
from tests.report import browser

MARKUP = "</script><img src=x onerror=\"document.title='ran'\"> {{ 1 + 1 }} & <!--"
CENTRE = np.array([478_123.37, 6_771_456.81, 240.0])
PIT = simulated_pit(centre=tuple(CENTRE), segments=24, benches=2, floor=(100, 100), face_dip=45, height=30, surround=20)
MIDDLE = 570, 250  # of the view, which is 500 pixels square and to the right of the panel
STEEP, (EAST, NORTH, _) = PIT.normals[:, 2] < 0.9, (PIT.centres - CENTRE).T
FIELDS = {
    "Verdict": np.select([~STEEP, NORTH < 0, EAST > 0], ["not a face", "unassessed", "fail"], "pass"),
    "Probability of failure": np.where(STEEP & (NORTH > 0), np.arange(len(STEEP)) / 1000, np.nan),
    MARKUP: np.where(STEEP, MARKUP, ""),
}


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    if not browser.PROGRAM or os.name != "posix":
        pytest.skip("needs Chromium on the PATH, or GSLOPE_BROWSER")
    with browser.opened(tmp_path_factory.mktemp("profile")) as tab:
        yield tab


@pytest.fixture
def tab(chromium, tmp_path):
    line = {MARKUP: [CENTRE[:2] - (0, 200), CENTRE[:2] + np.array([0, 200])]}
    (tmp_path / "pit.html").write_text(viewer(PIT, FIELDS, MARKUP, line, [MARKUP]), "utf-8")
    chromium.load(tmp_path / "pit.html")
    yield chromium
    assert not chromium.heard("Runtime.exceptionThrown")
    assert not [each for each in chromium.heard("Log.entryAdded") if each["entry"]["level"] == "error"]
    assert {each["request"]["url"] for each in chromium.heard("Network.requestWillBeSent")} == {
        (tmp_path / "pit.html").as_uri()
    }


def rows(tab):
    return dict(tab.run("[...document.querySelectorAll('#picked tr')].map(r => [...r.cells].map(c => c.textContent))"))


def place(tab, x, y):
    tab.mouse((x, y))
    found = rows(tab)
    return np.array([float(found[name]) for name in "xyz"])


def colours(tab):
    """Where the view is red, and where it is green."""
    red, green, blue = tab.picture()[:, 320:].astype(int).transpose(2, 0, 1)
    return np.argwhere((red > 2 * green) & (red > 2 * blue) & (red > 99)), np.argwhere(
        (green > red + 80) & (green > blue)
    )


@pytest.mark.slow
def test_a_pick_gives_the_triangle_that_is_drawn_there_in_map_coordinates(tab):
    for verdict, pixels in zip(("fail", "pass"), colours(tab), strict=True):
        y, x = min(pixels.tolist(), key=lambda pixel: np.hypot(*(pixel - pixels.mean(axis=0))))
        found = place(tab, x + 320.5, y + 0.5)
        triangle = int(rows(tab)["Triangle, from 0"])
        weights = np.linalg.solve((PIT.points[PIT.triangles[triangle]] - CENTRE + 500).T, found - CENTRE + 500)
        assert weights.min() > -1e-3
        assert PIT.elevation(*found[:2]) == pytest.approx(found[2], abs=0.02)  # float32 would miss by ten times that
        assert rows(tab)["Verdict"] == FIELDS["Verdict"][triangle] == verdict
        assert float(rows(tab)["Probability of failure"]) == triangle / 1000
    tab.mouse((330, 490))
    assert rows(tab) == {}


@pytest.mark.slow
def test_the_view_turns_pans_and_zooms_with_a_mouse(tab):
    tab.run("document.getElementById('plan').click()")
    red, green = (each.mean(axis=0) for each in colours(tab))
    assert max(red[0], green[0], green[1]) < 250 < red[1]  # north is up, and east to the right
    tab.mouse((400, 250), (600, 250), (400 + np.pi / 0.008, 250))
    red, green = (each.mean(axis=0) for each in colours(tab))
    assert min(red[0], green[0], green[1]) > 250 > red[1]
    before = place(tab, *MIDDLE)
    assert before == pytest.approx(CENTRE, abs=0.01)
    tab.mouse(MIDDLE, (620, 280), button="right")
    assert place(tab, 620, 280) == pytest.approx(before, abs=0.02)
    apart = np.linalg.norm(place(tab, 640, 280) - before)
    tab.send("Input.dispatchMouseEvent", type="mouseWheel", x=620, y=280, deltaX=0, deltaY=-np.log(2) / 0.0015)
    tab.settle()
    assert place(tab, 620, 280) == pytest.approx(before, abs=0.02)
    assert np.linalg.norm(place(tab, 660, 280) - before) == pytest.approx(apart, abs=0.05)


@pytest.mark.slow
def test_fingers_pick_pinch_and_turn(tab):
    tab.run("document.getElementById('plan').click()")
    before = place(tab, 600, 250) - CENTRE
    tab.touch([(530, 250), (610, 250)], [(510, 250), (630, 250)], [(490, 250), (650, 250)])
    tab.touch([(600, 250)])
    assert float(rows(tab)["x"]) - CENTRE[0] == pytest.approx(before[0] / 2, abs=0.05)
    tab.touch([(400, 250)], [(500, 250)], [(400 + np.pi / 2 / 0.008, 250)])
    assert place(tab, 600, 250) - CENTRE == pytest.approx([0, -before[0] / 2, 0], abs=0.1)


@pytest.mark.slow
def test_another_field_recolours_the_ground_and_text_stays_text(tab):
    assert tab.run("document.getElementById('legend').innerText").split("\n") == [
        *("fail", "unassessed", "pass", "not a face")
    ]
    tab.run("document.getElementById('plan').click(); document.getElementById('field').focus()")
    tab.send("Input.dispatchKeyEvent", type="rawKeyDown", key="ArrowDown", windowsVirtualKeyCode=40)
    picture = tab.picture()[:, 320:].astype(int)
    assert len(colours(tab)[1]) == 0
    assert "no value, steep ground" in tab.run("document.getElementById('legend').innerText")
    north, south = picture[130:150, 255:275], picture[350:370, 255:275]
    assert np.ptp(north, axis=2).min() > 60
    assert (np.ptp(south, axis=2).max(), np.ptp(south) > 80) == (0, True)  # grey, and striped
    with_line = picture[250, 248:252].min()
    tab.run("document.querySelector('#lines input').click()")
    assert tab.picture()[250, 568:572].min() > with_line + 50
    place(tab, 585, 140)
    assert rows(tab)[MARKUP] == MARKUP
    texts = "['h1', 'details p', '#lines', 'option:last-child'].map(each => document.querySelector(each).textContent)"
    assert tab.run(f"[document.title, ...{texts}]") == [MARKUP] * 5
    assert tab.run("[document.images.length, document.getElementById('fault').hidden]") == [0, True]


@pytest.mark.slow
def test_a_file_with_y_up_in_feet_is_picked_in_its_own_coordinates(chromium, tmp_path):
    own = PIT.points[:, [0, 2, 1]] * (1, 1, -1) / 0.3048
    (tmp_path / "pit.html").write_text(viewer(Terrain(own, PIT.triangles, up="y", scale=[0.3048] * 3), {}, ""), "utf-8")
    chromium.load(tmp_path / "pit.html")
    x, y, z = place(chromium, 640, 170) * 0.3048
    assert (x > CENTRE[0], -z > CENTRE[1], PIT.elevation(x, -z)) == (True, True, pytest.approx(y, abs=0.01))


def test_the_page_names_no_address_and_holds_no_markup_of_the_users():
    page = viewer(PIT, FIELDS, MARKUP, {MARKUP: []}, [MARKUP])
    assert not re.search(r"https?:|<img|<link|<!--", page)
    assert page.count("</script>") == 2


def test_a_field_of_the_wrong_length_and_too_large_a_page_are_refused(monkeypatch):
    with pytest.raises(InputError, match="'Height' has the shape"):
        viewer(PIT, {"Height": [1, 2]}, "")
    monkeypatch.setattr(module, "MOST_BYTES", 1000)
    with pytest.raises(InputError, match="show fewer fields"):
        viewer(PIT, FIELDS, "")
