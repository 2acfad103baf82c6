"""JAX settings that suit inference. Importing jaxrel changes none of them."""

import os
import warnings
from pathlib import Path

import jax

from jaxrel._parameters import positive_integer


def configure(*, float64: bool = True, devices: int | None = None, cache: bool = True) -> None:
    """Set JAX up for this library. Call it first, before any array is made.

    Args:
        float64: Compute in double precision.
        devices: The number of CPU devices over which `batched`, `simulate` and `study` spread.
            By default there is one for each core, unless JAX has been told otherwise.
        cache: Keep compiled programs on disk between runs, in the folder that JAX has been given,
            or else in `jaxrel` under `XDG_CACHE_HOME` (by default `~/.cache`).
    """
    jax.config.update("jax_enable_x64", float64)
    _set_devices(devices)
    if cache:
        _enable_cache()


def _set_devices(devices: int | None) -> None:
    if devices is None:
        flag = "xla_force_host_platform_device_count" in os.environ.get("XLA_FLAGS", "")
        if flag or jax.config.values["jax_num_cpu_devices"] > 0:
            return
        has_affinity = hasattr(os, "sched_getaffinity")
        devices = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    devices = positive_integer("devices", devices)
    try:
        jax.config.update("jax_num_cpu_devices", devices)
    except RuntimeError:  # JAX has computed something, and its devices are fixed
        if (present := jax.local_device_count()) != devices and jax.default_backend() == "cpu":
            warnings.warn(
                f"JAX has already started with {present} CPU device(s), not {devices}; "
                "call jaxrel.configure() before making any array",
                stacklevel=3,
            )


def _enable_cache() -> None:
    if jax.config.values["jax_compilation_cache_dir"] is None:
        try:
            folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "jaxrel"
            folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        except (OSError, RuntimeError):  # no home, or a read-only one: only start-up is slower
            return
        jax.config.update("jax_compilation_cache_dir", str(folder))
    # By default JAX keeps only what took over a second, and an analysis is many smaller programs.
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
