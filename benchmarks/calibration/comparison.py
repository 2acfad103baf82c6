"""The table of our default limits beside the peers', on the same samples."""

import contextlib
import io
import warnings
from collections.abc import Callable

import numpy as np
from peer_libraries import PEERS, Pair, by_unit, lifelines_band

import jaxrel as rel
from calibration.cells import FEWEST, Cell, Judge, Samples, Table
from calibration.designs import ENDINGS, Design
from calibration.fits import WEIBULL, default, method


def _in_a_loop(limits: Callable[..., Pair]) -> Judge:
    def one(columns: np.ndarray, arguments: np.ndarray) -> Pair:
        try:
            return limits(*by_unit(*columns), *arguments)
        except (ValueError, ArithmeticError):  # a fit that fails gives no limit
            return np.nan, np.nan

    def judge(samples: Samples) -> np.ndarray:
        data = samples.data
        columns = np.stack([data.time, data.failed, data.removed], axis=1)
        arguments = np.stack(samples.arguments, axis=1)
        # The peers warn of small samples, and one prints its warnings.
        with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
            ends = np.array(list(map(one, columns, arguments)), float)
        covered = np.column_stack([ends[:, 0] <= samples.value, samples.value <= ends[:, 1]])
        return np.where(np.isnan(ends), np.nan, covered)

    return judge


def peers() -> Table:
    """Weibull B10 life, from 5 failures among 20."""
    designs, b10 = [Design(ending, 5) for ending in ENDINGS], ("life", 0.1)
    wald = method(rel.Weibull, "wald")
    rows = {
        "jaxrel": [it.cell(WEIBULL, default(WEIBULL, it), *b10) for it in designs],
        'jaxrel, `method="wald"`': [it.cell(WEIBULL, wald, *b10) for it in designs],
    }
    for peer in PEERS:
        if peer.b10:
            judge = _in_a_loop(lambda times, failed, p, b10=peer.b10: b10(times, failed))
            rows[peer.name] = [Cell(it.asking(WEIBULL, *b10), judge) for it in designs]
    # lifelines has no limits on a life. One read off its band covers if the band does at that life.
    band = "reliability", WEIBULL.life(0.1)
    rows["lifelines"] = [
        Cell(it.asking(WEIBULL, *band), _in_a_loop(lifelines_band)) for it in designs
    ]
    return Table(
        ["", *ENDINGS],
        [[name, *(it._replace(samples=FEWEST) for it in row)] for name, row in rows.items()],
    )
