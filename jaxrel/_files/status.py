"""Which codes in a status column mean that a unit failed."""

import re
import unicodedata
from collections.abc import Collection

from jaxrel._files.cells import listing, shown
from jaxrel._files.headers import note_of, plain
from jaxrel._files.numbers import is_error, why_not
from jaxrel._files.options import ReadOptions

FAILURE_WORDS = {"f", "fail", "failed", "failure", "失效", "故障"}
SUSPENSION_WORDS = {"s", "c", "r", "susp", "suspended", "suspension", "cens", "censored"}
SUSPENSION_WORDS |= {"right censored", "running", "survived", "in service", "end", "截尾", "删失"}
WORDS = FAILURE_WORDS | SUSPENSION_WORDS
FLAGS = dict.fromkeys(["1", "true", "yes", "y", "是"], True)
FLAGS |= dict.fromkeys(["0", "false", "no", "n", "否"], False)

ONE_IS_FAILED = {"failed", "failure", "status", "event", "events", "observed"}
ONE_IS_FAILED |= {"state", "category", "状态"}
ONE_IS_SUSPENDED = {"censored", "suspended"}
_EITHER_WAY = {"censor", "censoring", "cens"}
_UNKNOWN = {"", "na", "n/a", "nan", "null", "?"}


class CodeError(Exception):
    """Its arguments are a cell that cannot be read as a status, and the reason."""


def code_of(cell: str) -> str:
    """One spelling for `F` and `f`, and for `1` and `1.0`."""
    code = re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", cell)).strip().casefold()
    code = re.sub(r"(?<=[a-z])\.$", "", code)
    if re.fullmatch(r"[+-]?\d{1,9}([.,]\d*)?(e[+-]?\d\d?)?", code, re.ASCII):
        return f"{float(code.replace(',', '.')) + 0.0:.12g}"
    return code.replace("right-", "right ").replace("in-", "in ")


def failure_cells(
    cells: Collection[str], header: str, options: ReadOptions
) -> tuple[list[str], list[str]]:
    """Those of the distinct cells that mean a failure, and any doubts about them."""
    codes = {cell: code_of(cell) for cell in cells}
    for cell, code in codes.items():
        if code in _UNKNOWN or is_error(cell):
            raise CodeError(cell, why_not(cell, "a status"))
    if options.failed_value is not None:
        return _as_told(codes, header, options)
    ask = f"say which code is a failure with {options.flag('failed_value', 'CODE')}"
    for cell, code in codes.items():
        if code not in WORDS and code not in FLAGS:
            if plain(header) in ("failed", "events") and all(map(str.isdigit, codes.values())):
                ask += f", or if these count failures give {options.flag('count', header)}"
            if set(codes.values()) <= {"1", "2"}:
                raise CodeError(cell, f"programs differ on whether 1 or 2 is a failure; {ask}")
            raise CodeError(
                cell,
                f"{shown(cell)} is not a status such as F, S, 1 or 0; {ask}, or if the column is "
                f"something else give {options.flag('ignore', header)}",
            )
    meanings = {cell: code in FAILURE_WORDS for cell, code in codes.items() if code in WORDS}
    for cell in (cell for cell in codes if cell not in meanings):
        if (reason := _doubt_about_flags(header, codes[cell])) is not None:
            raise CodeError(cell, f"{reason}; {ask}")
        meanings[cell] = FLAGS[codes[cell]] == (plain(header) in ONE_IS_FAILED)
    return sorted(cell for cell, has_failed in meanings.items() if has_failed), []


def _doubt_about_flags(header: str, code: str) -> str | None:
    name, note = plain(header), note_of(header)
    if name in _EITHER_WAY and code.isdigit():
        return "programs differ on whether 1 here means censored (JMP) or failed (Minitab)"
    if name not in ONE_IS_FAILED | ONE_IS_SUSPENDED | _EITHER_WAY:
        return f"the header does not say whether {code} is a failure"
    if re.search("[=:]|fail|cens|susp|ok|surv|run", note):
        stated = dict(re.findall(r"([01]) ?[=:] ?(\w+)", note))
        agrees = (
            word in WORDS and (word in FAILURE_WORDS) == (FLAGS[flag] == (name in ONE_IS_FAILED))
            for flag, word in stated.items()
        )
        if not stated or not all(agrees):
            return "the note in the header may change its meaning"
    return None


def _as_told(
    codes: dict[str, str], header: str, options: ReadOptions
) -> tuple[list[str], list[str]]:
    """Every other code is a suspension, as the other modes of failure are to the one in hand."""
    told, flag = code_of(str(options.failed_value)), options.flag("failed_value")
    same = {told} | {it for it in FLAGS if FLAGS[it] == FLAGS.get(told)}
    same |= FAILURE_WORDS if told in FAILURE_WORDS else set()
    failures = sorted(cell for cell, code in codes.items() if code in same)
    others = {cell: code for cell, code in codes.items() if code not in same}
    for cell, code in others.items():
        if code in FAILURE_WORDS and (code, told) != ("f", "t"):
            raise CodeError(cell, f"{shown(cell)} says that the unit failed, but {flag} does not")
    unknown = {code for code in others.values() if code not in SUSPENSION_WORDS}
    if not failures and len(unknown) > 1:
        cause = f"no cell is {shown(told)}, as {flag} has it; found {listing(codes)}"
        raise CodeError(next(iter(codes)), cause)
    is_odd = len(unknown) > 1 or (unknown and not failures)
    doubt = f"under {shown(header)}, {listing(others)} counted as suspended"
    return failures, [doubt] if is_odd else []
