"""Figures of panels at a journal's size, and their style."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from string import ascii_lowercase
from typing import Any, NamedTuple

from matplotlib import rc_context, rcParamsDefault, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.text import Text

Look = dict[str, Any]  # keywords for matplotlib

# Okabe and Ito's colours, which most colour-blind readers tell apart, with purple for their yellow.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#5d3a9b", "#7a5230")
GREY = "#666666"

# In inches. The width is that of two columns of Physical Review.
_WIDTH, _LONE_WIDTH, _KEY_WIDTH = 7.0, 3.4, 1.2
_LABELS = 0.65  # roughly what a panel's ticks, labels and title take, across and down
_LETTER, _LINE = 0.063, 0.14  # the mean width of a character, and the height of a line
_KEY_LETTERS = 24  # in a line of a key
_STYLE = {
    "text.parse_math": False,  # a user's dollar signs stay text
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.linewidth": 0.6,
    "axes.formatter.limits": (-3, 6),
    "axes.formatter.useoffset": False,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "lines.linewidth": 0.9,
    "lines.markersize": 3.2,
    "lines.markeredgewidth": 0.7,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "legend.handlelength": 2.2,
    "legend.handletextpad": 0.5,
    "legend.labelspacing": 0.35,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Plot(NamedTuple):
    name: str  # of its files
    title: str
    caption: str
    figure: Figure


def house_style() -> Any:
    """A context in which figures look the same whatever the user's matplotlibrc says."""
    # Not through matplotlib.style, which reads all of the user's style files and fails on a bad one.
    defaults: Any = {name: rcParamsDefault[name] for name in rcParamsDefault if name != "backend"}
    return rc_context(defaults | _STYLE)


def swatch(label: str, **look: Any) -> Line2D:
    """An entry of a key."""
    return Line2D([], [], label=wrapped(label, _KEY_LETTERS), **look)


def wrapped(text: str, letters: int) -> str:
    """Broken at its commas, so that no setting is torn apart."""
    lines: list[str] = []
    for part in text.split(", "):
        if lines and len(lines[-1]) + 2 + len(part) <= letters:
            lines[-1] += f", {part}"
        else:
            lines.append(part)
    return ",\n".join(lines)


def panel_grid(
    titles: Sequence[str],
    columns: int,
    *,
    height: float | None = 1.55,
    wide: bool = False,
    keys: Sequence[Sequence[str]] = (),
    header: float = 0.0,
    footer: Sequence[Artist] = (),
) -> Figure:
    """A figure with a panel for each title. Sizes are in inches; a `height` of None makes square panels.

    `keys` holds the labels of each key that will stand beside a panel, and `header` is left free above each
    panel. `footer` holds the entries of a key for the whole figure.
    """
    columns = min(columns, len(titles))
    rows = math.ceil(len(titles) / columns)
    keys_a_row = math.ceil(len(keys) / rows) * any(map(any, keys))
    width = _WIDTH if wide or columns > 1 else _LONE_WIDTH + keys_a_row * _KEY_WIDTH
    inner = width / columns - _LABELS
    if len(titles) > 1:
        titles = [f"({_letter(place)}) {title}" for place, title in enumerate(titles)]
    room = inner - (keys_a_row == 1) * _KEY_WIDTH / columns
    titles = [wrapped(title, int(room / _LETTER)) for title in titles]
    across, below = _footer_shape([str(entry.get_label()) for entry in footer], width)
    tallest = max(
        [height or inner, *(_height(wrapped(label, _KEY_LETTERS) for label in key) for key in keys)]
    )
    pitch = tallest + header + _LABELS + _LINE * max(title.count("\n") for title in titles)
    figure = Figure(figsize=(width, rows * pitch + below))
    grid = figure.add_gridspec(rows, columns)
    for place, title in enumerate(titles):
        panel = figure.add_subplot(grid[place], box_aspect=None if height else 1)
        panel.set_title(title, loc="left", y=1.0, pad=4 + 72 * header)
        panel.locator_params(nbins=6, steps=[1, 2, 5, 10])
    if footer:
        figure.legend(handles=footer, loc="outside lower center", ncols=across, columnspacing=1.2)
    return figure


def _footer_shape(labels: Sequence[str], width: float) -> tuple[int, float]:
    """Columns and height. matplotlib fits the panels to a key, but not a key to the figure."""
    if not labels:
        return 0, 0.0
    widths = [0.5 + _LETTER * max(map(len, label.split("\n"))) for label in labels]
    rows = math.ceil(len(labels) / max(width // max(widths), 1)) if sum(widths) > width else 1
    return math.ceil(len(labels) / rows), 0.1 + rows * max(_height([label]) for label in labels)


def _height(labels: Iterable[str]) -> float:
    return _LINE * sum(label.count("\n") + 1 for label in labels)


def lay_out(figure: Figure, subscripts: Mapping[str, str]) -> None:
    """Typeset a model's symbols, and place the panels. An engine set on the figure would, at every draw."""
    if subscripts:
        words = re.compile(rf"(?<!\w)({'|'.join(map(re.escape, subscripts))})(?!\w)")
        for text in figure.findobj(Text):
            if words.search(plain := text.get_text()):
                typeset = words.sub(lambda word: f"${subscripts[word[0]]}$", plain.replace("$", r"\$"))
                text.set(text=typeset, parse_math=True)
    ConstrainedLayoutEngine(w_pad=0.06, h_pad=0.06).execute(figure)


def _letter(place: int) -> str:
    return ascii_lowercase[place % 26] * (1 + place // 26)


def add_key(panel: Axes, entries: Sequence[Artist]) -> None:
    if entries:
        panel.legend(handles=entries, loc="upper left", bbox_to_anchor=(1.02, 1), borderaxespad=0)


def note(panel: Axes, text: str) -> None:
    """Says why a panel is empty."""
    panel.text(0.5, 0.5, text, transform=panel.transAxes, ha="center", va="center", color=GREY, size=7)
    panel.set(xticks=[], yticks=[])


def logarithmic(panel: Axes, which: str, low: float, high: float) -> None:
    """A logarithmic axis that holds [low, high], with a few plain labels whatever its span."""
    margin = max((high / low) ** 0.05, 1.1)
    panel.set(**{f"{which}scale": "log", f"{which}lim": (low / margin, high * margin)})
    axis: Axis = getattr(panel, f"{which}axis")
    decades = math.log10(high / low * margin**2)
    if decades < 0.8:
        axis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10]))
    else:
        steps = (1, 2, 5) if decades < 1.6 else (1, 3) if decades < 2.4 else (1,)
        if low < 1e-3 and decades > 1.3:  # such as 3×10⁻⁴ would reach into the axis's label
            steps = (1,)
        axis.set_major_locator(ticker.LogLocator(subs=steps, numticks=7))
    axis.set_major_formatter(_plain_power)
    axis.set_minor_locator(ticker.NullLocator())


def _plain_power(value: float, _: object) -> str:
    if 0.00099 < value < 9999 or value <= 0:
        return f"{value:g}"
    digits, power = f"{value:.2e}".split("e")
    return (
        f"{float(digits):g}×" if float(digits) != 1 else ""
    ) + f"10{str(int(power)).translate(_SUPERSCRIPTS)}"
