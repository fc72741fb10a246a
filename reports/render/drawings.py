"""Figures for print, drawn by Matplotlib at the width of a journal's column. Sizes here are in points."""

import io
import itertools
import math
import re
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any, assert_never

import matplotlib.figure
import matplotlib.style
import numpy as np
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.textpath import text_to_path
from matplotlib.ticker import MaxNLocator

from cutbench.reports.render import formats
from cutbench.reports.render.figures import Area, Axis, Band, Figure, HeatMap, Level, NamedAxis, Series, Shares
from cutbench.reports.render.styles import GREY, SHADES, Style, ink_on

WIDTH = 84 / 25.4 * 72  # 84 mm
_TALLEST = 500  # leaves room on a page for the legend and a caption
_PIXEL = 0.56  # what one of the page's pixels becomes
_TEXT, _SMALL = 8.0, 7.0
_FONT = "STIXGeneral"  # it comes with Matplotlib, so every machine draws the same

LOOK: dict[Any, Any] = {
    # An SVG names its fonts, and where STIX is missing, Times has much the same widths.
    **{"font.family": [_FONT, "serif"], "font.serif": ["Times New Roman", "Liberation Serif", "DejaVu Serif"]},
    **{"font.size": _TEXT, "axes.titlesize": _TEXT, "xtick.labelsize": _SMALL, "ytick.labelsize": _SMALL},
    **{"text.parse_math": False, "mathtext.fontset": "stix"},  # a $ in a user's text is a $
    **{"axes.linewidth": 0.5, "axes.spines.top": False, "axes.spines.right": False, "axes.axisbelow": True},
    **{"axes.labelpad": 2.5, "axes.titlepad": 4, "axes.titlelocation": "left", "axes.formatter.useoffset": False},
    **{"grid.color": "#e5e7eb", "grid.linewidth": 0.4},
    **{f"{axis}tick.major.{name}": size for axis in "xy" for name, size in (("size", 2), ("width", 0.5), ("pad", 2))},
    **{"pdf.fonttype": 42, "svg.fonttype": "none"},  # publishers refuse Type 3 fonts, and text stays editable
    "svg.hashsalt": "cutbench",  # with no date either, the same data give the same bytes
}
_MARKERS: dict[str, str | Path] = {
    **{"square": "s", "circle": "o", "diamond": "D", "cross": "P", "star": "*", "x": "X"},
    **{"triangle-up": "^", "triangle-down": "v", "triangle-left": "<", "triangle-right": ">"},
    "hourglass": Path([(-1, -1), (1, -1), (-1, 1), (1, 1), (-1, -1)], closed=True),
    "bowtie": Path([(-1, -1), (-1, 1), (1, -1), (1, 1), (-1, -1)], closed=True),
}
_MARKER_SCALES = {"diamond": 0.8, "square": 0.9, "star": 1.35, "cross": 1.1, "x": 1.1}  # so that all look equally large

Legend = dict[str, Artist]
_METADATA = (b"/Title", b"<dc:title>"), (b"/CreationDate", b"<dc:date>")


def files(figure: Figure) -> dict[str, bytes]:
    """By ending. A user's own Matplotlib settings play no part."""
    found = {}
    with matplotlib.style.context(["default", LOOK]):
        sheet = draw(figure)
        for ending, date in (("pdf", "CreationDate"), ("svg", "Date")):
            file = io.BytesIO()
            sheet.savefig(file, format=ending, metadata={date: None, "Title": _printable(figure.description)})
            found[ending] = file.getvalue()
    return found


def is_own(content: bytes) -> bool:
    """Whether `files` wrote this. Matplotlib's other drawings have a date, and seldom a title."""
    has_title, has_date = (any(mark in content for mark in marks) for marks in _METADATA)
    return b"Matplotlib" in content and has_title and not has_date


def draw(figure: Figure) -> matplotlib.figure.Figure:
    sheet = matplotlib.figure.Figure((WIDTH / 72, _height(figure) / 72), dpi=72)
    axes = sheet.add_subplot()
    axes.set(xscale=_scale(figure.x), yscale=_scale(figure.y))
    legend = _marks(axes, figure)
    _axis(axes, figure.x, "x")
    _axis(axes, figure.y, "y")
    for line in axes.lines:  # a marker on the edge stays whole, unless its line goes on beyond it
        points = (line.get_transform() - axes.transAxes).transform(np.asarray(line.get_xydata()))
        line.set_clip_on(bool((abs(points - 0.5) > 0.501).any()))
    if figure.title:
        axes.set_title(_fitted(figure.title, 0.7 * WIDTH, _TEXT))
    below = _legend(sheet, legend) if len(legend) > 1 or (legend and not figure.title) else 0
    _lay_out(sheet, _height(figure), below)
    _write_on(axes, figure)
    if isinstance(figure.x, NamedAxis) and (upright := _crowd(axes, figure.x)):
        _lay_out(sheet, _height(figure) + upright, below)
    return sheet


def _lay_out(sheet: matplotlib.figure.Figure, height: float, legend: float) -> None:
    """The legend adds to the height, so that the plot has the same size with any number of lines."""
    sheet.set_figheight((height + legend) / 72)
    sheet.tight_layout(pad=0.4, rect=(0, legend / (height + legend), 1, 1))
    sheet.set_layout_engine(None)  # or each format would be drawn twice


def _height(figure: Figure) -> float:
    rows = len(figure.y.names) if isinstance(figure.y, NamedAxis) else 0
    if any(isinstance(mark, Shares) for mark in figure.marks):
        return min(35 + 13 * rows, _TALLEST)  # on the page it is as high as its neighbour
    return min(max(_PIXEL * figure.height, 45 + 9 * rows), _TALLEST)


def _scale(scale: Axis | NamedAxis) -> str:
    return "log" if isinstance(scale, Axis) and scale.log else "linear"


@cache
def _letters() -> frozenset[int]:
    return frozenset(font_manager.get_font(font_manager.findfont(_FONT)).get_charmap())


def _printable(text: str) -> str:
    """On one line, with the code of each character that the font lacks."""
    line = re.sub(r"[\x00-\x20\x7f-\x9f]+", " ", text)
    return "".join(letter if ord(letter) in _letters() else f"[U+{ord(letter):04X}]" for letter in line)


@cache
def _advance(letter: str) -> float:
    font = font_manager.FontProperties(family=[_FONT], size=100)
    framed, frame = (text_to_path.get_text_width_height_descent(text, font, False)[0] for text in (f"|{letter}|", "||"))
    return (framed - frame) / 100


def _width(text: str, size: float = _SMALL) -> float:
    return size * max(sum(map(_advance, line)) for line in text.split("\n"))


def _fitted(text: str, room: float, size: float = _SMALL, lines: int = 1) -> str:
    """On a second line if it needs one and may have it, and shortened if that is not enough."""
    text = _printable(text)
    for most in range(min(len(text), 200), 3, -1):
        short = formats.shortened(text, most)
        breaks = [f"{short[:at]}\n{short[at + 1 :]}" for at, letter in enumerate(short) if letter == " " and lines > 1]
        for choice in (short, min(breaks, key=_width, default=short)):
            if _width(choice, size) <= room:
                return choice
    return text[:3]


def _marks(axes: Axes, figure: Figure) -> Legend:
    legend: Legend = {}
    stacked: Any = 0
    for layer, mark in enumerate(figure.marks):
        above = 2 + layer / len(figure.marks) / 2  # over the grid, and under the axes' lines and all text
        match mark:
            case Series():
                _series(axes, mark, layer, above)
                if mark.in_legend and np.isfinite(mark.x).any():
                    _enter(legend, mark)
            case Level():
                axes.axhline(mark.value, color=GREY, linewidth=0.7, linestyle=":", zorder=1.5)
            case Band():
                axes.axhspan(mark.row - 0.5, mark.row + 0.5, color=mark.colour, lw=0, zorder=2.6 if mark.name else 0)
            case Area():
                axes.fill(mark.x, mark.y, color=mark.colour, linewidth=0, zorder=above)
                legend[mark.name] = Patch(facecolor=mark.colour)
            case Shares():
                axes.barh(range(len(mark.percents)), mark.percents, 0.75, stacked, color=mark.colour, zorder=above)
                stacked = np.add(stacked, mark.percents)
                legend[mark.name] = Patch(facecolor=mark.colour)
            case HeatMap():
                shades = np.array(mark.shades, dtype=float)
                edges = (np.arange(count + 1) - 0.5 for count in reversed(shades.shape))
                colours = LinearSegmentedColormap.from_list("shades", SHADES)
                axes.pcolormesh(*edges, shades, cmap=colours, vmin=-1, vmax=1, edgecolors="white", linewidth=1)
            case _:
                assert_never(mark)
    return legend


def _look(style: Style, line: bool, size: float, hollow: bool) -> dict[str, Any]:
    dashes = (0, [0.65 * float(length) for length in style.dashes.split(",")]) if style.dashes else "-"
    return {
        **{"color": style.colour, "linestyle": dashes if line else "none", "linewidth": 0.9},
        "marker": _MARKERS[style.marker] if size else "none",
        "markersize": _PIXEL * (size + 2 * hollow) * _MARKER_SCALES.get(style.marker, 1),
        **{"markerfacecolor": "none" if hollow else style.colour, "markeredgewidth": 0.7 if hollow else 0},
    }


def _enter(legend: Legend, series: Series) -> None:
    """A hollow marker stands in the legend only for a name that has no filled one."""
    if series.style.name not in legend or not series.hollow:
        look = _look(series.style, series.line, min(series.marker_size, 7), series.hollow)
        legend[series.style.name] = Line2D([], [], **look)


def _series(axes: Axes, series: Series, turn: int, layer: float) -> None:
    x, y = (np.where(np.isfinite(values), values, np.nan) for values in (series.x, series.y))
    look = _look(series.style, series.line, series.marker_size, series.hollow)
    if series.most_markers and (step := math.ceil(len(x) / series.most_markers)) > 1:
        look["markevery"] = turn % step, step  # lines that coincide take turns
    steps = "steps-post" if series.steps else "default"
    axes.plot(x, y, drawstyle=steps, zorder=layer, in_layout=False, **look)
    bars: dict[str, Any] = {"color": series.style.colour, "linewidth": 0.5, "zorder": layer}  # none at a gap
    if series.x_bars:
        axes.hlines(np.where(np.isnan(x), np.nan, y), *series.x_bars, **bars)
    if series.y_bars:
        axes.vlines(np.where(np.isnan(y), np.nan, x), *series.y_bars, **bars)


def _axis(axes: Axes, scale: Axis | NamedAxis, letter: str) -> None:
    axis = axes.xaxis if letter == "x" else axes.yaxis
    limit: Callable[..., tuple[float, float]] = axes.set_xlim if letter == "x" else axes.set_ylim
    length = 0.75 * WIDTH if letter == "x" else axes.bbox.height
    axis.set_label_text(_fitted(scale.title, length, _TEXT, lines=2))
    axes.minorticks_off()
    if isinstance(scale, NamedAxis):
        count = len(scale.names)
        limit(*((-0.5, count - 0.5) if letter == "x" else (count - 0.5, -0.5)))
        names = [_fitted(formats.shortened(name, scale.longest), 0.45 * WIDTH) for name in scale.names]
        axis.set_ticks(range(count), names)
        if letter == "y":
            axes.spines["left"].set_visible(False)
            axes.tick_params("y", length=0)
        return
    axis.grid(True)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # that a single value makes no range
        low, high = scale.limits or limit()
    if scale.from_zero and not scale.log and axis.get_data_interval()[0] >= 0:
        low, high = 0, max(high, 1.05 * axis.get_data_interval()[1])
    if scale.log and not scale.limits and high / low < 10**0.5:  # a narrow range would blow noise up
        low, high = (math.sqrt(low * high) * 10**side for side in (-0.25, 0.25))
    if scale.ticks:
        axis.set_ticks(scale.ticks, list(map(_printable, scale.tick_labels)) or [f"{t:,g}" for t in scale.ticks])
    elif scale.log:
        ticks = _log_ticks(low, high, length / (26 if letter == "x" else 15))
        axis.set_ticks(list(ticks), list(ticks.values()), parse_math=True)
    else:
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=high - low >= 3))
        axis.set_major_formatter("{x:,.10g}")
    limit(low, high)


def _log_ticks(low: float, high: float, room: float) -> dict[float, str]:
    """Plain numbers where they are short, as on the page, and otherwise powers of 10."""
    decades, powers = math.log10(high / low), range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    steps = next((own for own in ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)) if len(own) * decades <= room), ())
    if decades < 0.6:
        even = MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(low, high)
        return {value: f"{value:,.10g}" for value in even if low <= value <= high}
    if steps and ((low >= 1e-4 and high <= 1e6) or decades < 2):
        values = (float(f"{step}e{power}") for power in powers for step in steps)
        return {value: f"{value:,.10g}" for value in values if low <= value <= high}
    every = math.ceil(decades / room)
    return {10.0**p: f"$10^{{{p}}}$" for p in powers if p % every == 0 and low <= 10.0**p <= high}


def _legend(sheet: matplotlib.figure.Figure, legend: Legend) -> float:
    """Below the plot, in as few rows as it can have. Returns its height."""
    handle, space = 2.4 * _SMALL, 1.0 * _SMALL
    names = [_fitted(name, WIDTH - handle - 2 * space, lines=2) for name in legend]
    widths = [_width(name) + handle + 0.4 * _SMALL + space for name in names]

    def needs(columns: int) -> float:
        return sum(own.max() for own in np.array_split(np.array(widths), columns))

    fitting = [count for count in range(1, min(len(names), 5) + 1) if count == 1 or needs(count) <= WIDTH]
    columns = min(fitting, key=lambda count: math.ceil(len(names) / count))
    spacing = {"handlelength": 2.4, "handletextpad": 0.4, "columnspacing": 1, "labelspacing": 0.25, "borderpad": 0}
    box = sheet.legend(
        legend.values(), names, loc="lower center", ncols=columns, fontsize=_SMALL, frameon=False, **spacing
    )
    return box.get_window_extent().height + 5


def _write_on(axes: Axes, figure: Figure) -> None:
    """The texts that depend on the room that the layout has left."""

    def centred(x: float, y: float, text: str, colour: str, size: float = _SMALL) -> None:
        axes.text(x, y, text, color=colour, size=size, ha="center", va="center_baseline", in_layout=False)

    def between(low: float, high: float) -> float:
        return float(np.ptp(axes.transData.transform([(low, 1), (high, 1)])[:, 0]))

    stacked: Any = 0
    for mark in figure.marks:
        match mark:
            case HeatMap():
                texts = [list(map(_printable, row)) for row in mark.texts]
                widest = max(map(_width, itertools.chain(*texts)))
                size = _SMALL * min(1, 0.9 * between(0, 1) / max(widest, 1))
                for row, own in enumerate(texts):
                    for column, text in enumerate(own):
                        centred(column, row, text, "black", size)
                axes.spines[:].set_visible(False)
                axes.tick_params(length=0)
            case Shares():
                stacked = np.add(stacked, mark.percents)
                for row, (end, share) in enumerate(zip(stacked, mark.percents, strict=True)):
                    if between(0, share) > _width("000"):
                        centred(end - share / 2, row, f"{share:.0f}", ink_on(mark.colour))
            case Band() if mark.name:
                middle = axes.transData.inverted().transform(axes.transAxes.transform((0.5, 0)))[0]
                centred(middle, mark.row, _fitted(mark.name, axes.bbox.width - 4), "black")


def _crowd(axes: Axes, scale: NamedAxis) -> float:
    """Names along the bottom that would run into each other stand upright. Returns the height that this takes."""
    room = axes.bbox.width / len(scale.names)
    if all(_width(label.get_text()) < room - 2 for label in axes.get_xticklabels()):
        return 0
    names = [_fitted(name, 60, lines=1 + (room > 18)) for name in scale.names]
    axes.set_xticks(range(len(names)), names, rotation=90)
    return max(map(_width, names))
