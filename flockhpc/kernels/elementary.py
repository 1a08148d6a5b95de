"""The names with which version 1.0 told users to write a model."""

from flockhpc.kernels.simd.elementary import erf, log, sincos

__all__ = ["erf", "log", "sincos"]
