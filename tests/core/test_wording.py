import math
import re

import numpy as np
import pytest

import gslope as gs
from gslope.core import digits
from gslope.core.names import in_words, words
from gslope.core.rows import aligned, html_table, section, table


def numbers(text):
    """The probabilities in it, as fractions."""
    found = re.findall(r"([\d.]+(?:e-\d+)?)( %)?", text.replace("95 % interval", ""))
    return [float(number) / (100 if percent else 1) for number, percent in found]


@pytest.mark.parametrize(
    ("pof", "interval", "text"),
    [
        (0.65248, (0.65039, 0.65457), "65.2 % (95 % interval 65.0 % to 65.5 %)"),
        (0.43, (0.33, 0.53), "43 % (95 % interval 33 % to 53 %)"),
        (0.258286, (0.258015, 0.258557), "25.83 % (95 % interval 25.80 % to 25.86 %)"),
        (6.76e-9, (6.31e-9, 9.26e-9), "6.8e-09 (95 % interval 6.3e-09 to 9.3e-09)"),
        (2.5e-5, (6.3e-7, 1.39e-4), "0.002 % (95 % interval 0.00006 % to 0.014 %)"),
        (8.1e-7, (6.3e-7, 1.39e-6), "8e-07 (95 % interval 6e-07 to 1.4e-06)"),
        (0.9996, (0.9985, 0.99995), "99.96 % (95 % interval 99.85 % to 100.00 %)"),
        (0, (0, 0.00368), "below 0.37 % (no draw failed; upper end of the 95 % interval)"),
    ],
)
def test_digits_stop_where_the_interval_does(pof, interval, text):
    assert digits.estimate(pof, interval, 0.95) == text


def test_a_shown_interval_holds_the_real_one_and_is_hardly_wider():
    random = np.random.default_rng(0)
    for pof, down, up in zip(
        10 ** random.uniform(-9, -0.01, 2000), *10 ** random.uniform(-4, -0.1, (2, 2000)), strict=True
    ):
        low, high = pof * (1 - down), min(pof * (1 + up), 1)
        shown, least, most = numbers(digits.estimate(pof, (low, high), 0.95))
        assert 0 < least <= low * (1 + 1e-6) and most >= high * (1 - 1e-6)
        assert least <= shown <= most
        assert most - least <= 3.001 * (high - low)


def test_a_factor_of_safety_is_never_rounded_up_to_a_limit():
    shown = [digits.factor(each) for each in (0.99996, 1.2996, 1.3, 1.5834, math.inf, math.nan)]
    assert shown == ["0.9999", "1.2996", "1.300", "1.583", "cannot fail", "unknown"]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("bolts.0.force", "bolt 1 force"),
        ("strength_b.base.friction.sd", "joint B friction angle, standard deviation"),
        ("section.layers.2.strength.cohesion", "layer 3 cohesion"),
        ("section.layers.Weak_seam.shift", "layer Weak_seam shift"),
        ("section.piezometric_line.2.1", "piezometric line, point 3, y"),
        ("strength.1.friction", "set 1 friction angle"),
        ("persistence.J_1.5", "set J_1.5 persistence"),
        ("face.dip, height", "face dip and height"),
        ("k", "k"),
    ],
)
def test_inputs_are_named_in_words(name, text):
    assert words(name) == text


def test_a_set_in_a_list_has_the_number_that_its_mechanisms_have():
    assert words("sets.0", listed=["sets"]) == words("sets.1") == "set 1"
    said = in_words("bolts.0.force and bolts.0.force.sd, not 'bolts.0.force'", ["bolts.0.force"])
    assert said == "bolt 1 force and bolts.0.force.sd, not 'bolts.0.force'"


@pytest.mark.parametrize(
    ("interval", "fos", "verdict", "text"),
    [
        ((0.4, 0.5), 1.5, "fail", "Not met: the probability of failure is above the limit of 5 %"),
        ((0, 0.01), 1.1, "fail", "Not met: the factor of safety is below the required 1.3"),
        ((0.04, 0.06), 1.5, "undecided", "Undecided: the probability of failure could lie on either side of the limit"),
        ((0, 0.01), 1.5, "undecided", "but not once all that is in doubt is counted"),
        ((0, 0.01), 1.5, "pass", "Met: the probability of failure is within the limit of 5 % and the factor of safety"),
    ],
)
def test_a_criterion_says_which_way_it_went(interval, fos, verdict, text):
    assert text in gs.Criterion(0.05, 1.3).judged(verdict, interval, fos)


def test_tables_are_laid_out_apart_and_numbers_keep_their_units():
    rows = [("A long label", "43.14 % <b>"), *section("More", table(("X", "Y", "Z"), [("1", "2", "3")]))]
    assert aligned(rows) == ["  A long label  43.14 % <b>", "", "  More", "    X  Y  Z", "    1  2  3"]
    html = html_table(rows)
    assert '<span style="white-space:nowrap">43.14 %</span> &lt;b&gt;' in html
    assert (html.count("<table"), html.count("</th>")) == (2, 3)
