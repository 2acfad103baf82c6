"""Traced programs kept on disk, so that a new process need not trace them again.

JAX's own cache saves compiling, but to look a program up it must first trace it, and that takes
seconds. This store finds a program by its function's name and its arguments' types. That is sound
only while no code but jaxrel's takes part, so only the command turns it on.
"""

import contextlib
import functools
import hashlib
import pickle
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxrel._pytree import is_key, is_traced
from jaxrel._storage import write_whole

_DIGEST_BYTES = 32


class _Program(NamedTuple):
    """A function of flat leaves, with the structures of its arguments and its result."""

    takes: Any
    gives: Any
    code: bytearray


class _Store:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._loaded: dict[Any, tuple[Callable[..., Any], Any]] = {}

    def call(self, name: str, function: Callable[..., Any], args: Any) -> Any:
        leaves, takes = jax.tree.flatten(args)
        # Else a weak type, or a placement on the device, would make a program of its own.
        leaves = [leaf if is_key(leaf) else np.asarray(leaf) for leaf in leaves]
        key = name, takes, tuple(map(jax.typeof, leaves))
        if key not in self._loaded:
            path = self._folder / _digest(repr(key).encode()).hex()
            program = _read(path)
            if program is None or program.takes != takes:
                program = _traced(function, takes, leaves)
                _write(path, program)
            self._loaded[key] = jax.jit(jax.export.deserialize(program.code).call), program.gives
        run, gives = self._loaded[key]
        return gives.unflatten(run(*leaves))


_store: ContextVar[_Store | None] = ContextVar("store", default=None)
_store_at = functools.cache(_Store)


@contextlib.contextmanager
def kept_in(folder: Path | None) -> Iterator[None]:
    """Use a store under this folder, which must be as trusted as JAX's cache is."""
    token = _store.set(None if folder is None else _store_at(folder / f"traced-{_release()}"))
    try:
        yield
    finally:
        _store.reset(token)


def call(name: str, function: Callable[..., Any], *args: Any) -> Any:
    """`function(*args)`, for a jitted function that closes over nothing and that `name` names."""
    store = _store.get()
    if store is None or is_traced(args):
        return function(*args)
    return store.call(name, function, args)


def _traced(function: Callable[..., Any], takes: Any, leaves: list[Any]) -> _Program:
    gives = []

    def flat(*leaves: Any) -> list[Any]:
        with kept_in(None):  # what it calls in turn becomes part of this program
            results, structure = jax.tree.flatten(function(*takes.unflatten(leaves)))
        gives.append(structure)
        return results

    flat.__name__ = function.__name__
    code = jax.export.export(jax.jit(flat))(*leaves).serialize()
    return _Program(takes, gives[0], code)


def _read(path: Path) -> _Program | None:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    digest, body = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
    return pickle.loads(body) if digest == _digest(body) else None


def _write(path: Path, program: _Program) -> None:
    """A program that cannot be kept is traced again the next time."""
    with contextlib.suppress(OSError, pickle.PicklingError, AttributeError):
        body = pickle.dumps(program)
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        write_whole(path, _digest(body) + body)


def _release() -> str:
    """All else that a traced program depends on."""
    settings = jax.__version__, jax.default_backend(), jax.config.values["jax_enable_x64"]
    return _digest(repr(settings).encode() + source_digest()).hex()[:16]


@functools.cache
def source_digest() -> bytes:
    """Of jaxrel's own code, since its version stays the same while it is being worked on."""
    files = sorted(Path(__file__).parent.rglob("*.py"))
    return _digest(b"".join(file.read_bytes() for file in files))


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()
