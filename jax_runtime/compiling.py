"""How hard XLA should work on a kernel. On small problems compiling takes far longer than running."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import TypeVar

import jax

from jax_runtime import sessions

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
def _is_known(name: str, value: bool | int | str) -> bool:
    """XLA drops options from one release to the next."""
    try:
        jax.jit(lambda: None, compiler_options={name: value}).lower().compile()
    except (jax.errors.JaxRuntimeError, ValueError):
        return False
    return True


def jit_with(function: Callable[..., T], platform: str, cpu_options: Options) -> Callable[..., T]:
    """`jax.jit`, and on a CPU with those of the options that this version of XLA has."""
    wanted = cpu_options if platform == "cpu" else {}
    return jax.jit(function, compiler_options={name: value for name, value in wanted.items() if _is_known(name, value)})


@cache
def _jit(function: Callable[..., T], platform: str, hasty: bool) -> Callable[..., T]:
    return jit_with(function, platform, _ON_CPU | _HASTY if hasty else _ON_CPU)


def compiled(function: Callable[..., T], hasty: bool = False) -> Callable[..., T]:
    """`jax.jit(function)` for the current device: the same object each time, so that its code is reused."""
    return _jit(function, sessions.current_device().platform, hasty)
