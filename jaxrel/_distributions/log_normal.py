"""The lognormal distribution."""

from jaxrel._distributions.location_scale import LogFamily
from jaxrel._distributions.standard_laws import NORMAL


class LogNormal(LogFamily):
    """ln T is normal, with mean `mu` and standard deviation `sigma`."""

    _law = NORMAL
