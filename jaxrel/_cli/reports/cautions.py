"""The warnings that several kinds of report share. Each gives a list of none or more."""

from collections.abc import Iterable

from jaxrel._cli.reports import wording
from jaxrel._cli.reports.tables import Rivals
from jaxrel._cli.rows import Row

SIGNIFICANT = 0.05
_FEW_FAILURES = 10
_FAR = 2.0  # times the longest time seen
_LEAST_EXPECTED = 0.5  # failures among all the units, for a fraction to be within the data
_CLEARLY_BETTER = 4.0  # in AICc: a likelihood ratio of 7


def few_failures(failures: int) -> list[str]:
    """Limits allow for chance, but not for a wrong model."""
    if not failures:
        return [
            "No unit failed, so there are limits but no estimates. Nothing in the data can check "
            "the model that you stated, and the answer is only as good as that model."
        ]
    if failures >= _FEW_FAILURES:
        return []
    return [
        f"The data hold only {wording.counted(failures, 'failure')}. The limits allow for that, "
        "but they assume the model, and so few failures can hardly show that it is wrong."
    ]


def poor_fit(pvalue: float | None, what: str, advice: str) -> list[str]:
    """`what` names the model, and `advice` says where to look."""
    if pvalue is None or pvalue >= SIGNIFICANT:
        return []
    return [
        f"{what} fits these data poorly ({wording.chance(pvalue)}), so its limits may not hold. "
        f"{advice}"
    ]


def better_family(rivals: Rivals, used: str | None) -> list[str]:
    """If one is clearly better than the family used."""
    own = next((rival for rival in rivals.ranked if rival.name == used), None)
    if own is None or own.score - rivals.ranked[0].score < _CLEARLY_BETTER:
        return []
    best = rivals.ranked[0].name
    return [
        f"The {wording.model(best)} fits clearly better than the {wording.model(own.name)}: see "
        f"the ranking of families, and try --model {best}."
    ]


def far_past(rows: Iterable[Row], longest: float, unit: str | None) -> list[str]:
    """For the answers that are about, or are, a time well beyond any that was seen."""
    labels = _labels(row for row in rows if _time_of(row) > _FAR * longest > 0)
    if not labels:
        return []
    return [
        f"The data end at {wording.amount(longest, unit)}, and {labels} more than twice as far "
        "out. That is extrapolation: it assumes that nothing new goes wrong later, which the "
        "limits do not allow for."
    ]


def far_below(rows: Iterable[Row], units: float) -> list[str]:
    """For the lives of a fraction that is too small to be seen among so many units."""
    lives = (row for row in rows if row.question.quantity == "life")
    labels = _labels(row for row in lives if _number(row) * units < _LEAST_EXPECTED)
    if not labels:
        return []
    return [
        f"With {wording.counted(int(units), 'unit')}, {labels} below the first failure to be "
        "expected. That is extrapolation into the model's early tail, where families differ most."
    ]


def _time_of(row: Row) -> float:
    if row.question.quantity in ("life", "mean_life"):
        return row.estimate or row.lower or 0.0
    return _number(row)


def _number(row: Row) -> float:
    return row.question.argument if isinstance(row.question.argument, float) else 0.0


def _labels(rows: Iterable[Row]) -> str:
    """With their verb, as in "the mean life lies"."""
    labels = [f"the {label}" for label in dict.fromkeys(row.question.label for row in rows)]
    if len(labels) < 2:
        return f"{labels[0]} lies" if labels else ""
    return f"{', '.join(labels[:-1])} and {labels[-1]} lie"
