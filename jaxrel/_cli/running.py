"""Settings for one short analysis, whose time goes on tracing and compiling, not on computing."""

import contextlib
import gc
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax
from rich.console import Console

import jaxrel
from jaxrel import _programs

Announce = Callable[[str], None]

_FEW_ROWS = 2048  # from about here on, optimised code repays the time taken to compile it


def configure() -> None:
    """Set JAX up, before it has started."""
    if jax.__version_info__ < (0, 11):  # later ones may lack the flag, and would abort on it
        # These older emitters compile in half the time.
        flags = os.environ.get("XLA_FLAGS", "")
        os.environ["XLA_FLAGS"] = f"--xla_cpu_use_fusion_emitters=false {flags}".strip()
    jaxrel.configure(devices=1)
    # Tracing makes millions of objects, and each full collection would walk all of JAX's modules.
    gc.freeze()
    gc.set_threshold(100_000)


@contextlib.contextmanager
def briefly(rows: int) -> Iterator[Announce]:
    """Yield a function that names the step in hand, on standard error if that is a terminal."""
    cache = jax.config.values["jax_compilation_cache_dir"]
    with (
        _setting("jax_disable_most_optimizations", rows <= _FEW_ROWS),
        _setting("jax_traceback_in_locations_limit", 0),
        _programs.kept_in(Path(cache) if cache and "://" not in cache else None),
        _spinner() as announce,
    ):
        announce("Estimating")
        yield announce


@contextlib.contextmanager
def _setting(name: str, value: Any) -> Iterator[None]:
    before = jax.config.values[name]
    jax.config.update(name, value)
    try:
        yield
    finally:
        jax.config.update(name, before)


@contextlib.contextmanager
def _spinner() -> Iterator[Announce]:
    if sys.stderr is None or not sys.stderr.isatty():
        yield lambda step: None
        return
    with Console(stderr=True).status("") as status:
        yield lambda step: status.update(f"{step} (slow the first time, while it compiles)")
