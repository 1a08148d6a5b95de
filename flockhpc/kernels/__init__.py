"""Compiled building blocks. They know nothing of models, MPI or files."""

from flockhpc.kernels.numba_settings import import_numba

import_numba()  # before any module here does, so that a bad setting is refused by name
