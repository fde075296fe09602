import dataclasses
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import gslope as gs
from gslope.core.quantities import Seed
from gslope.core.record import adopted, conform, is_foreign


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: gs.Plane(95, 10), "dip = 95 must be at least 0 and at most 90 degrees"),
        (lambda: gs.Plane(45, -10), "dip_direction = -10"),
        (lambda: gs.Plane([10, np.nan], [0, 0]), r"dip\[1\] = nan"),
        (lambda: gs.Plane([10, 20], [0, 0, 0]), "same shape"),
        (lambda: gs.Plane("45", 10), "dip = '45' must be a number"),
        (lambda: gs.Plane(True, 10), "dip = True"),
        (lambda: gs.Plane(None, 10), "dip = None"),
        (lambda: gs.Plane(gs.Fisher(1, 2, 3), 10), "dip = Fisher"),
        (lambda: gs.MohrCoulomb(-1, 30), "MohrCoulomb: cohesion = -1 must be at least 0"),
        (lambda: gs.MohrCoulomb(np.inf, 30), "cohesion = inf"),
        (lambda: gs.MohrCoulomb(10**400, 30), "cohesion = inf"),
        (lambda: gs.MohrCoulomb(0, 90), "friction = 90 must be at least 0 and below 90"),
        (lambda: gs.Bolt(10, passive="yes"), "passive = 'yes' must be true or false"),
    ],
)
def test_bad_fields_are_named(build, message):
    with pytest.raises(gs.InputError, match=message):
        build()


def test_records_are_immutable_values_at_full_precision():
    strength = gs.MohrCoulomb(0.1, np.float64(30.000000001))
    assert (strength.cohesion, strength.friction) == (0.1, 30.000000001)
    assert strength == pickle.loads(pickle.dumps(strength)) != gs.MohrCoulomb(0.1, 30)
    with pytest.raises(dataclasses.FrozenInstanceError):
        strength.cohesion = 2


def test_a_record_does_not_follow_later_changes_to_the_array_it_was_given():
    dips = np.array([10.0, 20.0])
    plane = gs.Plane(dips, 0)
    dips[0] = 500
    assert plane.dip[0] == 10


def test_records_pass_through_jax_unchecked():
    slope = jax.grad(lambda s: -s.cohesion * s.friction)(gs.MohrCoulomb(2, 3))
    assert (slope.cohesion, slope.friction) == (-3, -2)
    assert jax.jit(lambda dip: gs.Plane(dip, 0).dip)(jnp.float32(120)) == 120


def test_a_foreign_distribution_is_adopted_where_a_number_may_be_uncertain():
    assert gs.MohrCoulomb(0, stats.norm(30, 3)) == gs.MohrCoulomb(0, gs.Normal(30, 3))
    assert adopted(own := gs.Normal(30, 3)) is own
    assert not any(map(is_foreign, (own, 1.0, np.ones(2), None)))
    with pytest.raises(gs.InputError, match="friction: "):
        gs.MohrCoulomb(0, stats.norm([30, 31], 3))


def test_a_seed_may_be_a_key():
    raw = np.array([2**32 - 1, 7], np.uint32)
    for key in raw, jnp.asarray(raw), jax.random.wrap_key_data(raw), 2**64 - 2**32 + 7:
        assert conform(key, Seed, "seed") == 2**64 - 2**32 + 7
    for wrong in 2**64, [0, 7], np.array([0, 7]), jax.random.split(jax.random.key(0)):
        with pytest.raises(gs.InputError, match="whole number"):
            conform(wrong, Seed, "seed")
    with pytest.raises(gs.InputError, match=r"gslope\.pure"):
        jax.jit(lambda key: conform(key, Seed, "seed"))(jax.random.key(0))
