"""Extrapolate an accelerated test of motor insulation to its design temperature, 130 °C.

Forty motorettes ran at 150 to 220 °C (Nelson and Hahn 1972). None failed at 150 °C.

Usage: python examples/motors.py [FAMILIES], to use only the first few of the three families.
"""

import sys
from pathlib import Path

import numpy as np

import jaxrel as rel

rel.configure()

USE_CELSIUS, LEVEL = 130.0, 0.9
FAMILIES = [rel.Weibull, rel.LogNormal, rel.LogLogistic]

table = np.loadtxt(Path(__file__).with_name("motors.csv"), delimiter=",", skiprows=1)
celsius, hours, failed = table.T
data = rel.LifeData.right_censored(hours, failed)
print(f"{data.failures:.0f} of {data.units:.0f} motors failed. Intervals are at {LEVEL:.0%}.")

count = int(sys.argv[1]) if len(sys.argv) > 1 else len(FAMILIES)
for family in FAMILIES[:count]:
    regression = rel.regress(family, data, rel.arrhenius(celsius))
    energy = regression.confidence().coefficient(0).interval(LEVEL)
    print(f"\n{family.__name__}: AIC {regression.aic:.1f}, sigma {regression.sigma:.3f}")
    print(
        f"  activation energy  {regression.coefficients[0]:.3f} eV"
        f"  ({energy.lower:.3f} to {energy.upper:.3f})"
    )

    in_use, fractions = regression.at(rel.arrhenius(USE_CELSIUS)), np.array([0.1, 0.5])
    lives = in_use.distribution.life(fractions)
    limits = in_use.confidence().life(fractions).interval(LEVEL)
    for p, life, lower, upper in zip(fractions, lives, *limits, strict=True):
        label = f"B{100 * p:.0f} at {USE_CELSIUS:.0f} °C"
        print(f"  {label:<18} {life:,.0f} h  ({lower:,.0f} to {upper:,.0f})")
