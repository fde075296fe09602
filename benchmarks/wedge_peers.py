"""The benchmark wedge written for NumPy and for Numba, each the way that is fastest for it.

Both draw the Kent poles by rejection in equal-area coordinates and the truncated normals by redrawing, keep
orientations as vectors, and count failures only, where gslope also keeps histograms, moments and modes.
"""

import math

import numba
import numpy as np
from wedge_problem import COHESION, FACE, FRICTION, HEIGHT, JOINTS, UNIT_WEIGHT


def axes(dip: float, direction: float) -> tuple[tuple[float, float, float], ...]:
    """The pole, the strike and the line of dip."""
    sin, cos = math.sin(math.radians(dip)), math.cos(math.radians(dip))
    east, north = math.sin(math.radians(direction)), math.cos(math.radians(direction))
    return (sin * east, sin * north, cos), (-north, east, 0.0), (cos * east, cos * north, -sin)


AXES_A, AXES_B, FACE_POLE = axes(*JOINTS[0][:2]), axes(*JOINTS[1][:2]), axes(*FACE)[0]


def kent_terms(t1, t2, kappa, beta):
    """The log of the chance of keeping a normal proposal whose precisions are 4 kappa - 8 beta and 4 kappa + 4 beta.

    The second bounds the density for t2**2 < 1/2, beyond which these joints hold less than 1e-40.
    """
    return -4 * beta * (t1 * t1 * t1 * t1 - t2 * t2 * t2 * t2) - 2 * beta * t2 * t2


def pole(t1, t2, frame):
    square = t1 * t1 + t2 * t2
    x1, chord = 1 - 2 * square, 2 * np.sqrt(1 - square)
    x2, x3 = chord * t1, chord * t2
    m, s, d = frame
    return x1 * m[0] + x2 * s[0] + x3 * d[0], x1 * m[1] + x2 * s[1] + x3 * d[1], x1 * m[2] + x3 * d[2]


def geometry(a, b):
    """Whether a wedge forms, its weight and areas, and gravity resolved on its joints."""
    f = FACE_POLE
    line = a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
    outward = f[0] * line[0] + f[1] * line[1] + f[2] * line[2]
    to_a, to_b = HEIGHT / (a[0] * f[1] - a[1] * f[0]), HEIGHT / (b[0] * f[1] - b[1] * f[0])
    scale = outward * HEIGHT / line[2]
    area_a, area_b = np.abs(scale * to_a) / 2, np.abs(scale * to_b) / 2
    weight = UNIT_WEIGHT / 3 * area_a * np.abs(outward * to_b)
    side_a, side_b = np.sign(to_b * outward), -np.sign(to_a * outward)
    press_a, press_b = side_a * a[2], side_b * b[2]
    cos = side_a * side_b * (a[0] * b[0] + a[1] * b[1] + a[2] * b[2])
    inverse = 1 / (1 - cos * cos)
    shared_a, shared_b = (press_a - cos * press_b) * inverse, (press_b - cos * press_a) * inverse
    along = np.abs(line[2]) * np.sqrt(inverse)
    return scale < 0, weight, area_a, area_b, press_a, press_b, shared_a, shared_b, along


def numpy_failures(samples: int, chunk: int, seed: int, dtype=np.float64) -> int:
    rng = np.random.Generator(np.random.SFC64(seed))

    def kent(frame, kappa, beta):
        t1, t2, filled = np.empty(chunk, dtype), np.empty(chunk, dtype), 0
        while filled < chunk:
            count = int(1.1 * (chunk - filled)) + 16
            u = rng.standard_normal(count, dtype) * (4 * kappa - 8 * beta) ** -0.5
            v = rng.standard_normal(count, dtype) * (4 * kappa + 4 * beta) ** -0.5
            keep = rng.standard_exponential(count, dtype) > -kent_terms(u, v, kappa, beta)
            u, v = u[keep][: chunk - filled], v[keep][: chunk - filled]
            t1[filled : filled + len(u)], t2[filled : filled + len(u)] = u, v
            filled += len(u)
        return pole(t1, t2, frame)

    def truncated(mean, sd, low, high):
        x = mean + sd * rng.standard_normal(chunk, dtype)
        outside = np.flatnonzero((x < low) | (x > high))
        while len(outside):
            x[outside] = mean + sd * rng.standard_normal(len(outside), dtype)
            outside = outside[(x[outside] < low) | (x[outside] > high)]
        return x

    failures = 0
    for _ in range(samples // chunk):
        a, b = kent(AXES_A, *JOINTS[0][2:]), kent(AXES_B, *JOINTS[1][2:])
        c_a, c_b = truncated(*COHESION), truncated(*COHESION)
        tan_a, tan_b = (np.tan(truncated(*FRICTION) * (math.pi / 180)) for _ in range(2))
        forms, weight, area_a, area_b, press_a, press_b, shared_a, shared_b, along = geometry(a, b)
        hold_a, hold_b = c_a * area_a / weight, c_b * area_b / weight
        both = hold_a + hold_b + shared_a * tan_a + shared_b * tan_b < along
        on_a = (shared_b < 0) & (press_a >= 0)
        press = np.where(on_a, press_a, press_b)
        one = np.where(on_a, hold_a + press_a * tan_a, hold_b + press_b * tan_b) < np.sqrt(1 - press * press)
        failures += np.count_nonzero(forms & np.where((shared_a >= 0) & (shared_b >= 0), both, one))
    return int(failures)


_inline = numba.njit(fastmath=True, inline="always", error_model="numpy")
_kent_terms, _pole, _geometry = _inline(kent_terms), _inline(pole), _inline(geometry)


@_inline
def _kent(rng, frame, kappa, beta):
    while True:
        t1 = rng.standard_normal() * (4 * kappa - 8 * beta) ** -0.5
        t2 = rng.standard_normal() * (4 * kappa + 4 * beta) ** -0.5
        if rng.standard_exponential() > -_kent_terms(t1, t2, kappa, beta):
            return _pole(t1, t2, frame)


@_inline
def _truncated(rng, parameters):
    mean, sd, low, high = parameters
    while True:
        x = mean + sd * rng.standard_normal()
        if low <= x <= high:
            return x


@numba.njit(fastmath=True, error_model="numpy")
def _numba_part(rng, samples):
    failures = 0
    for _ in range(samples):
        a, b = _kent(rng, AXES_A, JOINTS[0][2], JOINTS[0][3]), _kent(rng, AXES_B, JOINTS[1][2], JOINTS[1][3])
        forms, weight, area_a, area_b, press_a, press_b, shared_a, shared_b, along = _geometry(a, b)
        if not forms:
            continue
        hold_a, hold_b = _truncated(rng, COHESION) * area_a / weight, _truncated(rng, COHESION) * area_b / weight
        tan_a = math.tan(_truncated(rng, FRICTION) * (math.pi / 180))
        tan_b = math.tan(_truncated(rng, FRICTION) * (math.pi / 180))
        if shared_a >= 0 and shared_b >= 0:
            failures += hold_a + hold_b + shared_a * tan_a + shared_b * tan_b < along
        elif shared_b < 0 and press_a >= 0:
            failures += hold_a + press_a * tan_a < math.sqrt(1 - press_a * press_a)
        else:
            failures += hold_b + press_b * tan_b < math.sqrt(1 - press_b * press_b)
    return failures


@numba.njit(parallel=True)
def _numba_parts(generators, samples):
    failures = 0
    for i in numba.prange(len(generators)):
        failures += _numba_part(generators[np.int64(i)], samples // len(generators))
    return failures


def numba_failures(samples: int, seed: int) -> int:
    seeds = np.random.SeedSequence(seed).spawn(numba.get_num_threads())
    return _numba_parts(numba.typed.List([np.random.Generator(np.random.SFC64(s)) for s in seeds]), samples)
