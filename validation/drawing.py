"""Small figures for the docs."""

from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from flockhpc.report.panels import house_style


@contextmanager
def panels(path: Path, rows: int, columns: int, height: float = 2.2) -> Iterator[list[Axes]]:
    """The panels in reading order. Leaving the block writes the file."""
    with house_style(), rc_context({"text.parse_math": True}):  # for the ticks of logarithmic axes
        figure = Figure((7.5, height * rows), dpi=120, layout="constrained")
        yield list(figure.subplots(rows, columns, squeeze=False).flat)
        drawn = BytesIO()
        figure.savefig(drawn, format="png")
    # A palette makes the file a third of the size.
    Image.open(drawn).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)
