"""The plain non-centred iCAR + RW1 + Type IV model in NumPyro and in PyMC, for nuts.py to time.

    python nuts_peers.py numpyro|pymc FOLDER

Each has its library's defaults, double precision, and four parallel chains of 1,000 + 1,000 draws.
Imports are not timed.
"""

import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

SDS = ("sd_spatial", "sd_temporal", "sd_interaction")
REPORTED = ("intercept", *SDS, "log_risk")


def log_risk(intercept: Any, sds: list[Any], normal: Any, space: Any, walk: Any, sizes: tuple[int, int]) -> Any:
    spatial = sds[0] * (space @ normal("z_spatial", sizes[:1]))
    temporal = sds[1] * (walk @ normal("z_temporal", sizes[1:]))
    return intercept + spatial[:, None] + temporal + sds[2] * (space @ normal("z_interaction", sizes) @ walk.T)


def with_numpyro(observed: Any, expected: Any, space: Any, walk: Any) -> tuple[Any, int, float]:
    import jax
    import numpyro
    import numpyro.distributions as dist

    numpyro.set_host_device_count(4)
    numpyro.enable_x64()
    began, sizes = time.perf_counter(), (space.shape[1], walk.shape[1])

    def normal(name: str, shape: tuple[int, ...]) -> Any:
        return numpyro.sample(name, dist.Normal().expand(shape).to_event())

    def model() -> None:
        intercept = numpyro.sample("intercept", dist.ImproperUniform(dist.constraints.real, (), ()))
        sds = [numpyro.sample(name, dist.ImproperUniform(dist.constraints.positive, (), ())) for name in SDS]
        cells = numpyro.deterministic("log_risk", log_risk(intercept, sds, normal, space, walk, sizes))
        numpyro.sample("observed", dist.Poisson(expected * jax.numpy.exp(cells)), obs=observed)

    sampler = numpyro.infer.MCMC(
        numpyro.infer.NUTS(model), num_warmup=1000, num_samples=1000, num_chains=4, progress_bar=False
    )
    sampler.run(jax.random.key(0), extra_fields=("num_steps",))
    return (
        jax.device_get(sampler.get_samples(group_by_chain=True)),
        sampler.get_extra_fields()["num_steps"].sum(),
        began,
    )


def with_pymc(observed: Any, expected: Any, space: Any, walk: Any) -> tuple[Any, int, float]:
    import nutpie
    import pymc as pm

    began, sizes = time.perf_counter(), (space.shape[1], walk.shape[1])
    with pm.Model() as model:
        intercept, sds = pm.Flat("intercept"), [pm.HalfFlat(name) for name in SDS]
        factors = map(pm.math.constant, (space, walk))
        cells = log_risk(intercept, sds, lambda name, shape: pm.Normal(name, shape=shape), *factors, sizes)
        pm.Poisson("observed", expected * pm.math.exp(pm.Deterministic("log_risk", cells)), observed=observed)
    trace = nutpie.sample(nutpie.compile_pymc_model(model), draws=1000, tune=1000, chains=4, seed=0, progress_bar=False)
    return trace.posterior, trace.sample_stats["n_steps"].to_numpy().sum(), began


if __name__ == "__main__":
    peer, folder = {"numpyro": with_numpyro, "pymc": with_pymc}[sys.argv[1]], Path(sys.argv[2])
    samples, gradients, began = peer(**np.load(folder / "input.npz"))
    seconds = time.perf_counter() - began
    draws = np.concatenate([np.asarray(samples[name]).reshape(4, 1000, -1) for name in REPORTED], axis=2)
    np.savez(folder / "output.npz", draws=draws, gradients=gradients, seconds=seconds)
