"""Time `import jaxrel` and the command, each in a new process, beside `import jax`.

The exit code is 1 if a target is missed.
"""

import functools
import os
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import numpy as np
from measuring import medians, seconds

COMMAND = Path(sysconfig.get_path("scripts"), "jaxrel")
ROWS, FAILURES = 50, 20
MOST_IMPORT, MOST_LATER = 1.3, 4  # times `import jax`
MOST_FIRST = 15  # seconds


def run(folder: str, *command: str | Path) -> None:
    """With its cache in the folder. Bytecode is kept, as it is for an installed package."""
    settings = {"XDG_CACHE_HOME": folder, "PYTHONDONTWRITEBYTECODE": ""}
    subprocess.run(command, cwd=folder, env=os.environ | settings, check=True, capture_output=True)


def analyze(folder: str, rng: np.random.Generator, ended_by: str, *flags: str) -> None:
    """Analyse a file that has not been seen before."""
    life = 100 * rng.weibull(2, ROWS)
    end = np.sort(life)[FAILURES - 1] if ended_by == "failures" else rng.uniform(20, 150, ROWS)
    rows = map("{:.2f},{:d}\n".format, np.minimum(life, end), life <= end)
    Path(folder, "test.csv").write_text("hours,failed\n" + "".join(rows))
    run(folder, COMMAND, "analyze", "test.csv", *flags)


def import_is_quick() -> bool:
    """Print the ratio."""
    with tempfile.TemporaryDirectory() as folder:
        imports = [
            functools.partial(run, folder, sys.executable, "-c", f"import {name}")
            for name in ("jax", "jaxrel")
        ]
        theirs, ours = medians(*imports, rounds=15)
    print(f"import jax {theirs:.2f} s; jaxrel {ours / theirs:.2f}× that (allowed: {MOST_IMPORT}×)")
    return ours <= MOST_IMPORT * theirs


def command_is_quick(ended_by: str, *flags: str) -> bool:
    """Print the times with an empty cache, and after that."""
    with tempfile.TemporaryDirectory() as folder:
        command = functools.partial(analyze, folder, np.random.default_rng(0), ended_by, *flags)
        first = seconds(command)
        unit, later = medians(lambda: run(folder, sys.executable, "-c", "import jax"), command)
    name = " ".join([f"ended by {ended_by}", *flags[:1]])
    print(f"  {name:<26}first {first:4.1f} s, then {later:.1f} s: {later / unit:.1f}× import jax")
    return first <= MOST_FIRST and later <= MOST_LATER * unit


def main() -> int:
    """The report has no target."""
    passed = [import_is_quick()]
    print(f"jaxrel analyze, on {ROWS} new rows (allowed: {MOST_FIRST} s, then {MOST_LATER}×)")
    passed += [command_is_quick("failures"), command_is_quick("chance")]
    command_is_quick("chance", "--report", "report.html")
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())
