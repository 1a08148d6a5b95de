"""A figure of panels at a journal's size.

Panels are placed by arithmetic: matplotlib's own layout would draw each figure twice more.
"""

import math
import re
from collections.abc import Sequence
from string import ascii_lowercase
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rc_context, rcParamsDefault, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

Look = dict[str, Any]  # keywords for matplotlib

# Okabe and Ito's colours, which most colour-blind readers tell apart, with purple for their yellow.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#5d3a9b", "#7a5230")
GREY = "#666666"
STATE_COLOURS = {"translational": "#d6e8f5", "oscillatory": "#fbe3c6"}
REGION_COLOURS = {"I": "#c9c9c9", "II": "#9ccbeb", "III": "#e8766a", "IV": "#f6d9a0", "undecided": "#ffffff"}

# In inches. The width is that of two columns of Physical Review.
_WIDTH = 7.0
_LEFT, _RIGHT, _BOTTOM, _TITLE_LINE, _GAP = 0.6, 0.1, 0.42, 0.14, 0.1
_LETTER = 0.063  # the mean width of a character
_KEY_HANDLE = 0.42
_STYLE = {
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
_TYPESET = {
    r"\btc\b": r"$t_c$",
    r"\beta_([a-z]+)": r"$\\eta_\\mathrm{\1}$",
    "Σ∥": r"$\\Sigma_\\parallel$",
    "Σ⊥": r"$\\Sigma_\\perp$",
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


def typeset(text: str) -> str:
    """Plain text for a figure. Our own subscripts are set, and any other dollar sign stays one."""
    text = text.replace("$", r"\$")
    for pattern, replacement in _TYPESET.items():
        text = re.sub(pattern, replacement, text)
    return text


def swatch(label: str, **look: Any) -> Line2D:
    """An entry of a key."""
    return Line2D([], [], label=typeset(label), **look)


def key_width(labels: Sequence[str]) -> float:
    widest = max((len(line) for label in labels for line in wrapped(label, 24).split("\n")), default=0)
    return _KEY_HANDLE + 0.9 * _LETTER * widest if widest else 0.0


def wrapped(text: str, letters: int) -> str:
    """Broken at its commas, so that no setting is torn apart."""
    lines: list[str] = []
    for part in text.split(", "):
        if lines and len(lines[-1]) + 2 + len(part) <= letters:
            lines[-1] += f", {part}"
        else:
            lines.append(part)
    return ",\n".join(lines)


class Sheet:
    """One panel for each title. Sizes are in inches; a `height` of None makes square panels.

    `key` is the room for a key beside each row, `panel_key` beside each panel, and `header` above each
    panel. `footer` holds the entries of a key for the whole figure.
    """

    def __init__(
        self,
        titles: Sequence[str],
        columns: int,
        *,
        height: float | None = 1.55,
        wide: bool = False,
        key: float = 0.0,
        panel_key: float = 0.0,
        header: float = 0.0,
        footer: Sequence[Artist] = (),
    ) -> None:
        cell = min((_WIDTH - key) / columns, _WIDTH if wide else 3.4 + panel_key)
        columns = min(columns, len(titles))
        if columns == 1 and not wide:
            cell = 3.4 + panel_key
        rows, width = math.ceil(len(titles) / columns), cell * columns + key
        self._width = cell - _LEFT - _RIGHT - panel_key
        self._height = height or self._width
        room = int((cell - _LEFT) / _LETTER)
        if len(titles) > 1:
            titles = [f"({_letter(place)}) {title}" for place, title in enumerate(titles)]
        titles = [wrapped(title, room) for title in titles]
        top = _GAP + header + _TITLE_LINE * max(len(title.splitlines()) for title in titles)
        entries = [str(entry.get_label()) for entry in footer]
        across = _key_columns(entries, width)
        lines = max(len("\n".join(column).splitlines()) for column in np.array_split(entries, across))
        below = 0.15 * lines + 0.09 if footer else 0.0
        pitch = top + self._height + _BOTTOM
        total = rows * pitch + below

        self.figure = Figure(figsize=(width, total))
        self.panels: list[Axes] = []
        for place, title in enumerate(titles):
            row, column = divmod(place, columns)
            left, bottom = column * cell + _LEFT, total - (row + 1) * pitch + _BOTTOM
            panel = self.figure.add_axes(
                (left / width, bottom / total, self._width / width, self._height / total)
            )
            panel.set_title(typeset(title), loc="left", y=1.0, pad=4 + 72 * header)
            panel.xaxis.set_label_coords(0.5, -0.21 / self._height)
            panel.yaxis.set_label_coords(-0.41 / self._width, 0.5)
            panel.locator_params(nbins=6, steps=[1, 2, 5, 10])
            self.panels.append(panel)
        if footer:
            self.figure.legend(handles=footer, loc="lower center", ncols=across, columnspacing=1.2)


def _key_columns(labels: Sequence[str], width: float) -> int:
    """The most columns in which a key fits. Entries fill them from top to bottom."""
    for count in range(len(labels), 1, -1):
        if sum(key_width(column.tolist()) + 0.05 for column in np.array_split(labels, count)) < width:
            return math.ceil(len(labels) / math.ceil(len(labels) / count))
    return 1


def _letter(place: int) -> str:
    return ascii_lowercase[place % 26] * (1 + place // 26)


def label(panel: Axes, x: str, y: str) -> None:
    panel.set_xlabel(typeset(x))
    panel.set_ylabel(typeset(y))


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
