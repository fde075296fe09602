"""The sections of the published cases."""

import gslope as gs
from tests.reference import CASES

# GENSAM takes its lines in any order; this puts the dam's from the top down.
_DAM_ORDER = 0, 1, 4, 3, 2, *range(5, 12)


def gensam(name):
    given = CASES[name]["inputs"]["section"]
    lines = [given["layers"][i] for i in _DAM_ORDER] if len(given["layers"]) == 12 else given["layers"]
    return gs.Section(
        [_layer(line["points"], given["materials"][line["material"]]) for line in lines],
        base=-50,
        ground=given["ground"],
        piezometric_line=given["piezo"],
        ponded=False,
        surface_pressure=given.get("surface_pressure", ()),
        water_unit_weight=given["gamma_w"],
    )


def _layer(top, m):
    if "c_by_inclination" in m:
        strength = gs.Anisotropic(m["c_by_inclination"])
    elif "c_gradient" in m or "c_bottom" in m:
        strength = gs.Undrained(m["c"], m.get("c_gradient"), m.get("c_datum"), m.get("c_bottom"))
    else:
        strength = gs.MohrCoulomb(m["c"], m["phi"])
    water = {} if m.get("piezo") else dict(ru=m["ru"]) if "ru" in m else dict(pore_pressure=0)
    for key, name in [("ru_points", "ru"), ("u_points", "pore_pressure")]:
        water = {name: gs.Scattered(m[key], "four_nearest")} if key in m else water
    return gs.Layer(top, m["gamma"], strength, **water)


def surface(name):
    given = CASES[name]["inputs"]["surface"]
    return gs.Polyline(given["points"]) if "points" in given else gs.Circle(*given["centre"], given["radius"])


def literature(name, ru=0, **water):
    given = CASES[name]["inputs"]
    layers = [
        gs.Layer(m["top"], m["unit_weight"], gs.MohrCoulomb(m["cohesion"], m["friction"]), given.get("ru", ru))
        for m in given["layers"]
    ]
    water = {key: given[key] for key in ("piezometric_line", "water_unit_weight") if key in given} | water
    return gs.Section(layers, given["base_elevation"], **water)
