"""A `Section` of Mohr-Coulomb layers as xslope takes it, and seeded random sections to compare on."""

import contextlib
import functools
import io
from importlib import resources

import numpy as np
from shapely import Polygon
from xslope import fileio, mesh, solve
from xslope.slice import generate_slices

import gslope as gs


@functools.cache
def _blank():
    return fileio.load_slope_data(str(resources.files("xslope") / "resources" / "input_template.xlsx"))


def translated(section, circle, seismic=0.0, **scatter):
    lines = [dict(coords=[tuple(p) for p in layer.top], mat_id=i) for i, layer in enumerate(section.layers)]
    zones = mesh.build_polygons(slope_data=dict(profile_lines=lines, max_depth=section.base))
    polygons = [dict(polygon=Polygon(zone["coords"]), mat_id=zone["mat_id"]) for zone in zones]
    ground, domain = fileio.build_ground_surface_from_polygons(polygons)
    water = [] if section.piezometric_line is None else [tuple(p) for p in section.piezometric_line]
    unused = dict.fromkeys(["cp", "r_elev", "d", "psi", "sigma_cp", "sigma_d", "sigma_psi"], 0.0)
    materials = [
        dict(name=str(i), gamma=layer.unit_weight, option="mc", c=layer.strength.cohesion, phi=layer.strength.friction)
        | dict(u="ru" if layer.ru else "piezo" if water else "none", ru=layer.ru)
        | unused
        | scatter
        for i, layer in enumerate(section.layers)
    ]
    return _blank() | dict(
        gamma_water=section.water_unit_weight,
        unit_system="si",
        k_seismic=seismic,
        max_depth=section.base,
        profile_lines=lines,
        polygons=polygons,
        ground_surface=ground,
        domain_polygon=domain,
        materials=materials,
        piezo_line=water,
        circular=True,
        circles=[dict(Xo=circle.x, Yo=circle.y, R=circle.radius, Depth=circle.y - circle.radius)],
    )


def silently(function, *args, **options):
    with contextlib.redirect_stdout(io.StringIO()):
        return function(*args, **options)


def factor(data, method, count=50):
    """xslope's factor of safety on the first circle, or NaN."""
    cut, made = silently(generate_slices, data, data["circles"][0], num_slices=count, debug=False, check_inputs=False)
    solved, result = silently(getattr(solve, method), made[0]) if cut else (False, None)
    return result["FS"] if solved else np.nan


def random_case(seed):
    """Three layers under a benched face, with water, facing either way; a circle; and a seismic load."""
    u = np.random.default_rng(seed).uniform
    height, side = u(10, 100), 1 if seed % 2 else -1
    run = height / np.tan(np.radians(u(20, 55)))
    far = 3 * (height + run)

    def line(*points):
        return [(side * float(x), float(y)) for x, y in points[::side]]

    def layer(top):
        strength = gs.MohrCoulomb(u(0.01, 0.1) * 20 * height, u(10, 40))
        return gs.Layer(top, u(17, 26), strength, ru=u(0.05, 0.35) if u() < 0.3 else 0)

    tops = [
        line((-far, 0), (0, 0), (run * u(0.4, 0.6), height / 2), (run, height), (far, height * u(1, 1.2))),
        line((-far, -0.05 * height), (0, -0.05 * height), (run, height * u(0, 0.5)), (far, height * u(0, 0.9))),
        line((-far, -height * u(0.1, 0.4)), (far, -height * u(0.1, 0.4))),
    ]
    water = line((-far, 0), (0, 0), (run, height * u(0, 0.6)), (far, height * 0.7))
    section = gs.Section([layer(top) for top in tops], base=-2 * height, piezometric_line=water)
    x, y = run * u(0.1, 0.6), height * u(1.4, 2.2)
    return section, gs.Circle(side * x, y, float(np.hypot(x, y) * u(1.01, 1.2))), u(0, 0.2) if u() < 0.4 else 0.0
