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

_ON_CPU: dict[str, bool | int | str] = {
    # Half the compile time, and no slower code, on these kernels' many small fusions.
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_parallel_codegen_split_count": 1,
    # This pass sizes a gather by the array that it reads, and so wakes threads for each tiny step of a factorisation.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
}
_HASTY = {"xla_backend_optimization_level": 0}  # a third of the compile time again, for code half as fast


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
        compiler_options=_known("cpu", _ON_CPU | _HASTY if hasty else _ON_CPU),
    )


def compiled(function: Callable[..., T], hasty: bool = False) -> Callable[..., T]:
    """`jax.jit(function)` for the current device: the same object each time, so that its code is reused."""
    return _jit(function, sessions.current_device(), hasty)


def compiled_closure(function: Callable[..., T], *arguments: object) -> Callable[..., T]:
    """A small function, for arguments shaped like these. On a CPU, all that compute the same share their code."""
    if (device := sessions.current_device()).platform == "cpu":
        with suppress(Nameless):
            return _jit(Traced.of(function, *arguments), device, True)
    return jit_with(function, device.platform, _ON_CPU | _HASTY)
