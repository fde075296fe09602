"""Sections that are drawn too short for their search."""

import numpy as np
import pytest

import gslope as gs
from gslope.engine.reservations import uncounted
from gslope.mechanics.model import declared

MC = gs.MohrCoulomb


@pytest.mark.slow
def test_a_section_that_ends_just_behind_its_crest_says_so():
    def benches(behind, **more):
        top = [(-90, 0), (0, 0), (8, 30), (16, 30), (24, 60), (24 + behind, 60)]
        section = gs.Section([gs.Layer(top, 26, MC(200, 8))], -60)
        return gs.Problem(gs.critical_circle, dict(section=section, method="bishop", **more))

    short, long = benches(1), benches(120)
    assert short.fos > 1.3 > 1 > long.fos and not long.warnings
    assert any("very near one" in text for text in short.warnings)
    assert not benches(1, entry_range=(8, 20)).central.cramped and benches(1, entry_range=(8, 25)).central.cramped
    for each, verdict in ((short, "undecided"), (benches(25), "undecided"), (long, "pass")):
        assert gs.Criterion(fos=0.5).verdict(fos=each.fos, reservations=uncounted(each)) == verdict


def over_clay(front, behind, **more):
    top, clay = [(-front, 0), (0, 0), (30, 20), (30 + behind, 20)], [(-front, -20), (30 + behind, -20)]
    water = [(-front, -5), (30 + behind, -5)]
    section = gs.Section([gs.Layer(top, 20, MC(15, 30)), gs.Layer(clay, 20, MC(42, 0))], -30, piezometric_line=water)
    return gs.Problem(gs.critical_circle, dict(section=section, method="bishop", seismic=0.1, **more))


@pytest.mark.slow
def test_a_section_too_short_for_a_deep_mass_is_searched_again_with_room_for_one():
    short, long, carried = over_clay(20, 30), over_clay(120, 130), over_clay(20, 30, carry_on=100)
    assert short.fos > 1.1 > 1 > long.fos and not uncounted(short)
    assert carried.fos == pytest.approx(long.fos, rel=0.005)
    rivals = [[r for r in declared(p.model).rivals(p.inputs) if "short" in r.text] for p in (short, long, carried)]
    assert [[each.model for each in own] for own in rivals] == [[gs.critical_circle, gs.critical_surface], [], []]
    assert gs.Problem(rivals[0][0].model, rivals[0][0].inputs).fos < 1


@pytest.mark.exhaustive
def test_no_pass_rests_on_a_section_too_short_for_a_deep_mass():
    judged = gs.acceptance(over_clay(20, 30), gs.Criterion(fos=1.1))
    assert judged.verdict == "undecided" and "short for its depth" in judged.reservations[0].text


def test_only_the_lines_that_reach_an_end_are_carried_on():
    top, lens = [(0, 0), (10, 0), (20, 10), (30, 12)], [(15, 5), (30, 4)]
    section = gs.Section([gs.Layer(top, 20, MC(9, 30)), gs.Layer(lens, 20, MC(9, 20))], [(-50, -9), (30, -7)])
    longer = section.carried_on(7.0)
    ends = [np.asarray(line)[[0, -1]].tolist() for line in (*(each.top for each in longer.layers), longer.base)]
    assert ends == [[[-7, 0], [37, 12]], [[15, 5], [37, 4]], [[-50, -9], [37, -7]]]


@pytest.mark.slow
def test_a_section_that_starts_partway_up_a_face_says_so():
    def cap(**more):
        layers = (
            gs.Layer([(0, 0), (40, 40), (120, 40)], 20, MC(15, 30)),
            gs.Layer([(25, 25), (120, 25)], 26, MC(200, 35)),
        )
        return gs.Problem(gs.critical_circle, dict(section=gs.Section(layers, -40), method="bishop", **more))

    assert cap().central.cramped and not cap().central.at_edge and uncounted(cap())
    assert not uncounted(cap(exit_range=(10, 40)))
