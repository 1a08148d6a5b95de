"""Candidate laws for a duration t beyond a shortest one, t0.

Each law gives the logarithms of its survival and its density given t > t0. Times are in any one unit.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from flockhpc.analysis.arrays import Floats

Curve = Callable[[Floats, Floats, float], Floats]  # (parameters, t, t0)


class Law(NamedTuple):
    parameters: tuple[str, ...]
    log_survival: Curve
    log_density: Curve
    guesses: tuple[tuple[float, ...], ...]  # where searches start, if the mean of t - t0 is 1


def _exponential_survival(parameters: Floats, t: Floats, t0: float) -> Floats:
    """S = exp(-t / scale)."""
    return (t0 - t) / parameters[0]


def _exponential_density(parameters: Floats, t: Floats, t0: float) -> Floats:
    return _exponential_survival(parameters, t, t0) - np.log(parameters[0])


def _stretched_survival(parameters: Floats, t: Floats, t0: float) -> Floats:
    """S = exp(-(t / scale)^stretch), Weibull's law."""
    scale, stretch = parameters
    return (t0 / scale) ** stretch - (t / scale) ** stretch


def _stretched_density(parameters: Floats, t: Floats, t0: float) -> Floats:
    scale, stretch = parameters
    return _stretched_survival(parameters, t, t0) + np.log(stretch / t) + stretch * np.log(t / scale)


def _mixture_survival(parameters: Floats, t: Floats, t0: float) -> Floats:
    """S = (1 - weight) exp(-(t - t0) / scale) + weight exp(-(t - t0) / slow_scale)."""
    fast, slow, weight = parameters
    return np.logaddexp(np.log1p(-weight) + (t0 - t) / fast, np.log(weight) + (t0 - t) / slow)


def _mixture_density(parameters: Floats, t: Floats, t0: float) -> Floats:
    fast, slow, weight = parameters
    return np.logaddexp(
        np.log((1 - weight) / fast) + (t0 - t) / fast, np.log(weight / slow) + (t0 - t) / slow
    )


def _power_survival(parameters: Floats, t: Floats, t0: float) -> Floats:
    tails = _log_power_tail(parameters, np.append(t, t0))
    return tails[:-1] - tails[-1]


def _power_density(parameters: Floats, t: Floats, t0: float) -> Floats:
    """p is proportional to t^(-exponent) exp(-t / scale)."""
    scale, exponent = parameters
    return -exponent * np.log(t) - t / scale - _log_power_tail(parameters, np.array([t0]))


def _log_power_tail(parameters: Floats, t: Floats) -> Floats:
    """The logarithm of the integral of s^(-exponent) exp(-s / scale) from t to infinity.

    It is an incomplete gamma function of an order that may be negative, which SciPy lacks. With s = t e^u
    the integrand is smooth and dies doubly exponentially, which suits Gauss-Legendre quadrature.
    """
    scale, exponent = parameters
    order, x = 1 - exponent, t / scale
    reach = np.log1p((40 + 4 * max(order, 0)) / x)
    if order < 0:
        reach = np.minimum(reach, -40 / order)
    nodes, weights = _quadrature()
    u = np.outer(reach, nodes)
    integral = reach * (np.exp(order * u - x[:, None] * np.expm1(u)) * weights).sum(axis=1)
    return order * np.log(t) - x + np.log(integral)


@cache
def _quadrature() -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(64)
    return (nodes + 1) / 2, weights / 2


LAWS = {
    "exponential": Law(("scale",), _exponential_survival, _exponential_density, ((1,),)),
    "stretched_exponential": Law(("scale", "stretch"), _stretched_survival, _stretched_density, ((1, 1),)),
    "two_exponential": Law(
        ("scale", "slow_scale", "weight"),
        _mixture_survival,
        _mixture_density,
        ((0.3, 1.5, 0.6), (0.7, 5, 0.05)),
    ),
    "power_law_cutoff": Law(("scale", "exponent"), _power_survival, _power_density, ((2, 0.5),)),
}
