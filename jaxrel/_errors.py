"""The two errors, `Status`, and the one way to raise or mark NaN.

A public function is wrapped in `checked` and states its conditions with `require`. It always runs
compiled, marks its result with NaN where a condition fails, and hands back one extra flag: did
all of them hold? Only if not, and only in a direct call, is it run again uncompiled, so that the
failing `require` sees real values and can name them.
"""

import contextlib
import enum
import functools
import inspect
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, ClassVar, NamedTuple, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrel import _programs
from jaxrel._pytree import Node, float_leaves, is_traced

P = ParamSpec("P")
T = TypeVar("T")


class Status(enum.IntEnum):
    """Why a result is NaN. A result's `status` is an integer array that compares with these."""

    OK = 0
    BAD_DATA = 1
    NO_FAILURES = 2
    NO_MAXIMUM = 3
    NO_ESTIMATE = 4
    NOT_CONVERGED = 5


class DataError(ValueError):
    """The data or an argument is invalid."""


class NoEstimateError(ValueError):
    """The answer does not exist, or could not be computed."""


class _IndexedError(DataError):
    """The last of `index` says which part of a dataset is at fault, and the rest which dataset."""

    _form: ClassVar[str]

    def __init__(self, cause: str, index: tuple[int, ...]) -> None:
        super().__init__(cause, index)
        self.cause, self.index = cause, index

    def __str__(self) -> str:
        *dataset, part = self.index
        prefix = f"dataset {', '.join(map(str, dataset))}, " if dataset else ""
        return prefix + self._form.format(part=part, cause=self.cause)


class RowError(_IndexedError):
    """One row of the data is invalid. A file reader can restate it with a line number."""

    _form = "row {part}: {cause}"


class CovariateError(_IndexedError):
    """One covariate is of no use. The command can restate it with the column's name."""

    _form = "covariate {part} {cause}"


def cause_of(error: Exception) -> str:
    """Its message without what is for a programmer: a row's index, and advice after a semicolon."""
    return (error.cause if isinstance(error, RowError) else str(error)).partition(";")[0]


class Verdict(NamedTuple):
    """Where some conditions hold, and elsewhere the cause of the first that fails."""

    ok: Array
    status: Array

    def __and__(self, other: "Verdict") -> "Verdict":
        return Verdict(self.ok & other.ok, jnp.where(self.ok, other.status, self.status))

    def mark(self, value: ArrayLike, *inputs: Any) -> Array:
        """`value` where the conditions hold; elsewhere NaN, with a gradient of NaN.

        A failing branch often ends in a constant, whose gradient is 0. Name the pytrees that the
        value should have depended on as `inputs`, and their gradients are NaN too.
        """
        if not inputs:
            return jnp.multiply(value, jnp.where(self.ok, 1.0, jnp.nan))
        tied = sum(float_leaves(inputs), jnp.asarray(value))
        spoilt = jnp.nan * jnp.where(self.ok, lax.stop_gradient(tied), tied)
        return jnp.where(self.ok, value, spoilt)


# The conditions met so far in the innermost `checked` call, or None if it is to raise at once.
_conditions: ContextVar[list[Array] | None] = ContextVar("conditions", default=None)


def require(ok: ArrayLike, status: Status, message: str, **details: ArrayLike) -> Verdict:
    """State a condition, elementwise. `details` at the first failure fill in the message.

    Call this in the body of a `checked` function, not inside a loop or branch that JAX traces.
    """
    ok = jnp.asarray(ok)
    if failure := _note(ok, message, details):
        cause, index = failure
        place = f" (at index {', '.join(map(str, index))})" if ok.size > 1 else ""
        raise (DataError if status is Status.BAD_DATA else NoEstimateError)(cause + place)
    return Verdict(ok, jnp.where(ok, jnp.int32(Status.OK), jnp.int32(status)))


def require_valid(ok: ArrayLike, message: str, **details: ArrayLike) -> Verdict:
    """`require`, for a condition on an argument."""
    return require(ok, Status.BAD_DATA, message, **details)


def require_rows(ok: Array, message: str, **details: ArrayLike) -> Verdict:
    """`require`, for a condition on data whose last axis is the rows."""
    if failure := _note(ok, message, details):
        raise RowError(*failure)
    return require_valid(ok, message)


def require_every_row(ok: Array, message: str, **details: ArrayLike) -> Verdict:
    """`require_rows`, with one verdict for each dataset."""
    return require_valid(require_rows(ok, message, **details).ok.all(axis=-1), "a row is invalid")


def require_every_covariate(ok: Array, message: str) -> Verdict:
    """`require_every_row`, for a condition whose last axis is the covariates."""
    if failure := _note(ok, message, {}):
        raise CovariateError(*failure)
    return require_valid(ok.all(axis=-1), message)


def require_defined(*inputs: Any) -> Verdict:
    """Require that no leaf was marked with NaN earlier, under a transformation."""
    defined = (~jnp.isnan(leaf) for leaf in float_leaves(inputs))
    return require_valid(
        functools.reduce(jnp.logical_and, defined, jnp.asarray(True)),
        "an input is NaN, as left by bad data or a missing estimate under jit, vmap or grad; "
        "repeat the earlier steps as direct calls to see the cause",
    )


def answer(value: Array, *inputs: Any) -> Array:
    """The last step of a public function whose result broadcasts with the leaves of `inputs`."""
    verdict = require_defined(*inputs) & require(
        ~jnp.isnan(value),
        Status.NOT_CONVERGED,
        "the answer could not be computed to working accuracy"
        + ("; try float64, with jaxrel.configure()" if value.dtype == np.float32 else ""),
    )
    return verdict.mark(value, inputs)


def checked(function: Callable[P, T]) -> Callable[P, T]:
    """Compile a function of pytrees and numbers, and raise what it `require`s in a direct call."""
    parameters = inspect.signature(function).parameters
    optional = {name for name, parameter in parameters.items() if parameter.default is None}

    def operand(name: str, value: Any) -> Any:
        return None if value is None and name in optional else as_operand(name, value)

    def run(conditions: list[Array] | None, args: list[Any], kwargs: dict[str, Any]) -> T:
        token = _conditions.set(conditions)
        try:
            return function(*args, **kwargs)
        finally:
            _conditions.reset(token)

    def flagged(args: list[Any], kwargs: dict[str, Any]) -> tuple[T, Array]:
        conditions = [jnp.asarray(True)]
        result = run(conditions, args, kwargs)
        return result, functools.reduce(jnp.logical_and, map(jnp.all, conditions))

    flagged.__name__ = function.__name__  # what profiles and compilation logs show
    compiled, title = jax.jit(flagged), f"{function.__module__}.{function.__qualname__}"

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        # Surplus arguments are passed on as they are, for Python to report.
        positional = [*map(operand, parameters, args), *args[len(parameters) :]]
        keywords = {name: operand(name, value) for name, value in kwargs.items()}
        result, passed = _programs.call(title, compiled, positional, keywords)
        if is_traced(passed) or passed or is_traced((positional, keywords, result)):
            return result
        return run(None, positional, keywords)

    return call


@contextlib.contextmanager
def unreported() -> Iterator[None]:
    """Let `require` be called inside a function that JAX traces apart, with no effect."""
    token = _conditions.set([])
    try:
        yield
    finally:
        _conditions.reset(token)


def as_operand(name: str, value: Any) -> Any:
    """Read lists, series and the like as one array, which `jit` would not."""
    if isinstance(value, Node | Array):
        return value
    if value is None:
        raise DataError(f"{name} must be real numbers, not None")
    if isinstance(value, list | tuple) and any(isinstance(item, Array) for item in value):
        return jnp.asarray(value, float)
    if isinstance(value, np.ma.MaskedArray):
        return np.ma.filled(value.astype(float), np.nan)
    try:
        array = np.asarray(value)
        # NumPy would cast dates and durations to a count of whatever their unit happens to be.
        if array.dtype.kind in "mMc":
            raise TypeError(f"found {array.dtype}")
        return array if array.dtype == np.uint32 else array.astype(float, copy=False)  # raw keys
    except (TypeError, ValueError) as error:
        if is_traced(value):
            return jnp.asarray(value, float)
        raise DataError(f"{name} must be real numbers: {error}") from None


def require_type(name: str, value: object, kind: type, example: str) -> None:
    """Refuse the wrong kind of object. Types are static, so this raises under `jit` too."""
    if not isinstance(value, kind):
        found = f"the class {value.__name__}" if isinstance(value, type) else type(value).__name__
        raise DataError(f"{name} must be a {kind.__name__}, such as {example}, not {found}")


def _note(
    ok: Array, message: str, details: dict[str, ArrayLike]
) -> tuple[str, tuple[int, ...]] | None:
    """Record a condition or, when it is time to raise, give its first failure and the index."""
    conditions = _conditions.get()
    if conditions is not None:
        conditions.append(ok)
        return None
    if is_traced(ok) or np.all(ok):
        return None
    index = tuple(map(int, np.unravel_index(np.argmin(ok), ok.shape)))
    shown = {name: np.broadcast_to(value, ok.shape)[index] for name, value in details.items()}
    return message.format(**{name: f"{value:.7g}" for name, value in shown.items()}), index
