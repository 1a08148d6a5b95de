"""Elementary functions for use inside loops that should vectorise.

They use only IEEE 754 arithmetic in a fixed order, so unlike the C library's they give the same bits on
every CPU. The coefficients are minimax fits, lowest power first.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from flockhpc.kernels.jit import inline

__all__ = ["bits_of", "erf", "float_from_bits", "log", "sincos"]

# sqrt(2) sin(a/2) / a and sqrt(2) cos(a/2), in powers of a^2, for |a| <= pi.
_HALF_SINE = (
    0.7071067811862822,
    -0.029462782548434888,
    0.0003682847807669828,
    -2.1921707884498997e-06,
    7.61157384656103e-09,
    -1.728174170896898e-11,
    2.6526712204468105e-14,
)
_HALF_COSINE = (
    1.4142135623720373,
    -0.17677669528611487,
    0.0036828478015956193,
    -3.069038808356931e-05,
    1.3700768764886584e-07,
    -3.8013475235371366e-10,
    6.873524693996849e-13,
)
# erf(x) / x as a ratio of polynomials in x^2, for |x| <= _ERF_FLAT.
_ERF_FLAT = 4.5
_ERF_NUMERATOR = (
    1.1283791664428704,
    0.22861424241239867,
    0.0627649961760458,
    0.006338161632562426,
    0.0006115571363439917,
    3.198276612461532e-05,
    9.045444470680998e-07,
    2.7605155657692787e-09,
)
_ERF_DENOMINATOR = (
    1.0,
    0.5359374194904489,
    0.1342698968910335,
    0.020589308679233528,
    0.0021091007406105877,
    0.0001455261629837747,
    6.309587018867665e-06,
    7.611762383534104e-08,
)
# 2 atanh(s) / s in powers of s^2, for |s| <= 3 - 2 sqrt(2).
_TWICE_ATANH = (
    2.000000000008466,
    0.6666666523588664,
    0.40000386644022234,
    0.2853494382120738,
    0.2361818087432533,
)
_LOG_2 = 0.6931471805599453
_BITS_OF_1 = np.float64(1.0).view(np.uint64)
_BITS_OF_ROOT_HALF = np.float64(math.sqrt(0.5)).view(np.uint64)
_BITS_OF_2_TO_52 = np.float64(2.0**52).view(np.uint64)
_FRACTION_WIDTH = np.uint64(52)
_FRACTION_MASK = np.uint64(2**52 - 1)


@intrinsic
def float_from_bits(_typing: Any, _bits: Any) -> Any:
    """The float64 with the bit pattern of a uint64."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(types.float64))

    return types.float64(types.uint64), generate


@intrinsic
def bits_of(_typing: Any, _value: Any) -> Any:
    """The bit pattern of a float64, as a uint64."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(types.uint64))

    return types.uint64(types.float64), generate


@intrinsic
def _polynomial(_typing: Any, coefficients: Any, _x: Any) -> Any:
    """Estrin's scheme: terms are joined in pairs, which halves the latency of Horner's."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        terms = [builder.extract_value(arguments[0], k) for k in range(len(coefficients))]
        power = arguments[1]
        while len(terms) > 1:
            pairs = zip(terms[::2], terms[1::2], strict=False)
            unpaired = terms[-1:] if len(terms) % 2 else []
            terms = [builder.fadd(low, builder.fmul(high, power)) for low, high in pairs] + unpaired
            power = builder.fmul(power, power)
        return terms[0]

    return types.float64(coefficients, types.float64), generate


@inline
def sincos(angle: float) -> tuple[float, float]:
    """The sine and cosine of an angle in [-pi, pi], each within 2e-12. Zero gives exactly (0, 1)."""
    square = angle * angle
    half_sine = angle * _polynomial(_HALF_SINE, square)
    return half_sine * _polynomial(_HALF_COSINE, square), 1.0 - half_sine * half_sine


@inline
def erf(x: float) -> float:
    """The error function, within 3e-10. It is exactly odd, and its magnitude stays below 1."""
    x = x if x < _ERF_FLAT else _ERF_FLAT
    x = x if x > -_ERF_FLAT else -_ERF_FLAT
    square = x * x
    return x * _polynomial(_ERF_NUMERATOR, square) / _polynomial(_ERF_DENOMINATOR, square)


@inline
def log(x: float) -> float:
    """The natural logarithm of a positive normal number, within 1e-11 of its value."""
    # x = mantissa * 2^exponent; the offset puts the mantissa between sqrt(1/2) and sqrt(2).
    bits = bits_of(x) + (_BITS_OF_1 - _BITS_OF_ROOT_HALF)
    exponent = float_from_bits((bits >> _FRACTION_WIDTH) | _BITS_OF_2_TO_52) - (2.0**52 + 1023.0)
    mantissa = float_from_bits((bits & _FRACTION_MASK) + _BITS_OF_ROOT_HALF)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return exponent * _LOG_2 + s * _polynomial(_TWICE_ATANH, s * s)
