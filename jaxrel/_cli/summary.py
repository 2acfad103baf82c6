"""What `jaxrel analyze` says besides its table: what was read, and what was assumed."""

from typing import Any

from jaxrel import Censoring, GammaPrior
from jaxrel._cli import options, output
from jaxrel._cli.analysis import Analysis, Request
from jaxrel._files.layouts import Reading

_CENSORING = {
    Censoring.FAILURE: "ended by failures, not by the clock (see --censoring)",
    Censoring.TIME: "ended by the clock, or by chance",
    Censoring.EXPOSURE: "totals of failures and exposure",
}


def fields(source: str, reading: Reading, request: Request, analysis: Analysis) -> dict[str, Any]:
    """For JSON."""
    bayes = None
    if analysis.prior is not None:
        bayes = {
            "prior": request.prior,
            "shape": float(analysis.prior.shape),
            "rate": float(analysis.prior.rate),
            "loss": request.loss,
            "hpd": request.wanted.hpd,
        }
    data = output.source_fields(source, reading.columns) | _counts(reading)
    return {
        "data": data | {"censoring": reading.data.censoring.name.lower()},
        "model": {
            "name": request.model,
            "known": request.known,
            "nonnegative": request.nonnegative,
        },
        "bayes": bayes,
        **analysis.fields,
    }


def lines(source: str, reading: Reading, request: Request, analysis: Analysis) -> dict[str, str]:
    """For a person."""
    known = "".join(f", {name} = {value:g}" for name, value in request.known.items())
    said = {
        "Read": output.source_line(source, reading.columns),
        "Units": "{units}: {failures} failed, {suspensions} suspended".format(**_counts(reading)),
        "Test": _CENSORING[reading.data.censoring],
        "Model": f"{request.model}{known}: R(t) = {request.family.reliability}",
        "Limits": output.limits_line(request.wanted),
    }
    if analysis.prior is not None:
        bound = ", location 0 or more" if request.nonnegative else ""
        intervals = ", HPD intervals" if request.wanted.hpd else ""
        said["Bayes"] = f"{_prior(request, analysis.prior)}{bound}, {request.loss} loss{intervals}"
    if reading.data.censoring is Censoring.EXPOSURE:
        del said["Units"]
    return said | analysis.lines


def _prior(request: Request, prior: GammaPrior) -> str:
    family, shape, rate = request.family, float(prior.shape), float(prior.rate)
    if isinstance(family, options.FreeFamily) and shape == rate == 0:
        return "reference prior"
    subject = family.prior_on if isinstance(family, options.FreeFamily) else "the rate"
    origin = " estimated from these data" if request.prior in options.EMPIRICAL_PRIORS else ""
    return f"gamma({shape:.5g}, {rate:.5g}) prior on {subject}{origin}"


def _counts(reading: Reading) -> dict[str, int | None]:
    units, failures = int(reading.data.units.sum()), int(reading.data.failures.sum())
    if reading.data.censoring is Censoring.EXPOSURE:
        return {"units": None, "failures": failures, "suspensions": None}
    return {"units": units, "failures": failures, "suspensions": units - failures}
