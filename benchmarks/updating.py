"""The back-analysis of a plane and a two-peaked frame, beside NumPyro's NUTS on the same likelihoods."""

import sys

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions as dist
from numpyro.diagnostics import effective_sample_size
from timing import machine, race, target, timed

import gslope as gs

SLOPE = dict(height=60, face_dip=50, plane_dip=35, unit_weight=27, water_unit_weight=10, crack_distance=15.33576)
CHAINS, WARM_UP, KEPT = 4, 500, 2000
LOGS = (0.5102367, 0.4978679), (0.1695777, 0.6266747)


def plane():
    cohesion, friction = numpyro.sample("x", dist.Normal(100, 20)), numpyro.sample("friction", dist.Normal(35, 5))
    fos = gs.planar(**SLOPE, crack_fill=1.0, strength=gs.MohrCoulomb(cohesion, friction)).fos
    numpyro.sample("failed", dist.Normal(fos, 0.05), obs=1.0)


def squared_frequency(x, second, mode):
    k1, k2, m1, m2 = 29.7e6 * x, 29.7e6 * second, 16_500, 16_100
    trace = (k1 + k2) / m1 + k2 / m2
    return (trace + mode * jnp.sqrt(trace**2 - 4 * k1 * k2 / m1 / m2)) / 2 / (2 * np.pi * (6.48 + 3.35 * mode)) ** 2


def frame():
    x, second = (numpyro.sample(name, dist.LogNormal(*each)) for name, each in zip(("x", "second"), LOGS, strict=True))
    numpyro.sample("seen", dist.Normal(squared_frequency(x, second, jnp.array([-1.0, 1.0])), 1 / 16), obs=jnp.ones(2))


def nuts(model):
    """The whole run as one compiled program, which is NumPyro at its fastest."""

    @jax.jit
    def run(key):
        options = dict(num_warmup=WARM_UP, num_samples=KEPT, num_chains=CHAINS, chain_method="vectorized")
        chains = numpyro.infer.MCMC(numpyro.infer.NUTS(model), **options, progress_bar=False)
        chains.run(key)
        return chains.get_samples(group_by_chain=True)["x"]

    return lambda: np.asarray(run(jax.random.key(0)))


def compare(label, ours, name, model, exact):
    contenders = {"gslope": ours, "NumPyro": nuts(model)}
    first = {key: timed(each)[0] for key, each in contenders.items()}
    (seconds, posterior), (peers, draws) = race(contenders, 3).values()
    worth = posterior.updating.effective, float(effective_sample_size(draws))
    means = posterior[name].moments()[0], draws.mean()
    for key, time, effective, mean in zip(contenders, (seconds, peers), worth, means, strict=True):
        print(
            f"{label}, {key}: {time:.2f} s ({first[key]:.1f} s at first), {effective:,.0f} effective, mean {mean:.4f}"
        )
    print(
        f"{label}: the exact mean is {exact}; effective draws a second, {worth[0] / seconds / (worth[1] / peers):,.0f}x"
    )
    return target(f"{label}, seconds", seconds, 2, at_least=False)


def main():
    print(machine())
    strength = gs.MohrCoulomb(gs.Normal(100, 20), gs.Normal(35, 5))
    slope = gs.Problem(gs.planar, SLOPE | dict(crack_fill=1.0, strength=strength))
    x, second = (gs.LogNormal(m := np.exp(mu + sd**2 / 2), m * np.sqrt(np.expm1(sd**2))) for mu, sd in LOGS)
    storeys = gs.Problem(squared_frequency, dict(x=x, second=second, mode=1.0))
    modes = [gs.Failed({"mode": mode}, 1 / 16) for mode in (-1.0, 1.0)]
    met = [
        compare("Plane", lambda: gs.update(slope, [gs.Failed()]), "strength.cohesion", plane, 85.04486),
        compare("Frame", lambda: gs.update(storeys, modes), "x", frame, 1.116995),
    ]
    benches = slope.replace({"crack_fill": gs.Uniform(0, 1)})
    ((seconds, _),) = race({"count": lambda: gs.update(benches, [gs.Counted(3, 40)])}, 3).values()
    return target("3 of 40 benches, seconds", seconds, 2, at_least=False) and all(met)


if __name__ == "__main__":
    sys.exit(not main())
