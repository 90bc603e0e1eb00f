"""How hard XLA should work on a kernel. On small problems compiling takes far longer than running."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache, lru_cache
from typing import TypeVar

import jax

from jax_runtime import sessions
from jax_runtime.naming import Nameless
from jax_runtime.programs import Traced, stored

T = TypeVar("T")
Options = Mapping[str, bool | int | str]

# XLA compiles each fused step of a program by itself, so the time goes by their number more than by their size.
ON_CPU: dict[str, bool | int | str] = {
    # Half the compile time, and no slower code, on many small fusions. JAX 0.12 has only the other emitters.
    "xla_cpu_use_fusion_emitters": False,
    "xla_backend_optimization_level": 1,
    # The first pass sizes a gather by the array that it reads, and so wakes threads for each tiny step of a loop.
    # The second makes several fusions of each sum.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,tree_reduction_rewriter",
}
_SOLVING: dict[str, bool | int | str] = ON_CPU | {
    "xla_cpu_parallel_codegen_split_count": 1,
    # This library is the quickest at matrix products, but slow to start on a small sum.
    "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT",
    # The other order hands small steps to other threads, which are busy with points of their own.
    "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",
}
_HASTY = _SOLVING | {"xla_backend_optimization_level": 0}  # as little as a third of the time, for code half as fast


@cache
def _nothing() -> jax.stages.Lowered:
    return jax.jit(lambda: None).lower()


@cache
def _is_known(name: str, value: bool | int | str) -> bool:
    """XLA drops options from one release to the next."""
    try:
        _nothing().compile({name: value})  # type: ignore[dict-item]
    except (jax.errors.JaxRuntimeError, ValueError):
        return False
    return True


def _known(platform: str, cpu_options: Options) -> dict[str, bool | int | str]:
    return {name: value for name, value in cpu_options.items() if platform == "cpu" and _is_known(name, value)}


def jit_with(function: Callable[..., T], platform: str, cpu_options: Options) -> Callable[..., T]:
    """`jax.jit`, and on a CPU with those of the options that this version of XLA has."""
    return jax.jit(function, compiler_options=_known(platform, cpu_options))


def _on(device: jax.Device) -> jax.sharding.Sharding:
    return (getattr(jax.sharding, "make_single_device_sharding", None) or jax.sharding.SingleDeviceSharding)(device)


@lru_cache(maxsize=256)
def _jit(function: Callable[..., T], device: jax.Device, hasty: bool) -> Callable[..., T]:
    if device.platform != "cpu":
        return jax.jit(function)
    # Unless the device is named, JAX compiles once for arguments that are tied to it and again for those that are not.
    return jax.jit(
        function if isinstance(function, Traced) else stored(function),
        in_shardings=_on(device),
        compiler_options=_known("cpu", _HASTY if hasty else _SOLVING),
    )


def compiled(function: Callable[..., T], hasty: bool = False) -> Callable[..., T]:
    """`jax.jit(function)` for the current device: the same object each time, so that its code is reused."""
    return _jit(function, sessions.current_device(), hasty)


def compiled_closure(function: Callable[..., T], *arguments: object) -> Callable[..., T]:
    """A small function, for arguments shaped like these. On a CPU, all that compute the same share their code."""
    if (device := sessions.current_device()).platform == "cpu":
        with suppress(Nameless):
            return _jit(Traced.of(function, *arguments), device, True)
    return jit_with(function, device.platform, _HASTY)
