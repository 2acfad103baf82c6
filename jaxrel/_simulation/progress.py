"""A progress bar that appears only on a terminal, and only once a run has proved long."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

import jax

_PATIENCE = 2.0  # seconds


@contextlib.contextmanager
def progress(total: int, done: int = 0) -> Iterator[Callable[[int], None]]:
    """Yield a function to be called with the number done since it was last called."""
    began = time.monotonic()
    is_wanted = sys.stderr is not None and sys.stderr.isatty() and jax.process_index() == 0
    show: Callable[[int], None] | None = None

    with contextlib.ExitStack() as stack:

        def advance(count: int) -> None:
            nonlocal show, done
            done += count
            if show is None and is_wanted and time.monotonic() - began > _PATIENCE:
                show = stack.enter_context(_bar(total, done))
            if show is not None:
                show(done)

        yield advance


@contextlib.contextmanager
def _bar(total: int, done: int) -> Iterator[Callable[[int], None]]:
    from rich.console import Console  # not at import, which must stay quick
    from rich.progress import MofNCompleteColumn, Progress

    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Running", total=total, completed=done)
        yield lambda done: bar.update(task, completed=done)
