"""Figures for Plotly, as plain dictionaries: `graph_objects` would take seconds to validate hundreds."""

import html
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from cutbench import csv_text
from cutbench.reports.render import csv_tables, formats
from cutbench.reports.render.figures import Area, Axis, Band, Figure, HeatMap, Level, NamedAxis, Series, Shares
from cutbench.reports.render.styles import GREY, SHADES

Spec = dict[str, Any]

LEGEND_BELOW: Spec = {"orientation": "h", "yref": "container", "y": 0, "yanchor": "bottom", "x": 1, "xanchor": "right"}


def literal(text: str, most: int = 200) -> str:
    """Plotly reads tags and entities in every label, and fills in %{…} in some."""
    return html.escape(formats.shortened(text, most), quote=False).replace("%{", "&#37;{")


def numbers(values: Iterable[float], figures: int = 5) -> list[float | None]:
    """Short in JSON, which has no word for what is not finite."""
    rounded = (float(f"{value:.{figures}g}") for value in values)
    return [None if not math.isfinite(v) else int(v) if v.is_integer() and abs(v) < 1e9 else v for v in rounded]


def axis(title: str, **more: Any) -> Spec:
    return {"title": {"text": literal(title)}, **more}


def for_plotly(figure: Figure) -> Spec:
    layout: Spec = {"xaxis": _axis(figure.x, False), "yaxis": _axis(figure.y, True), "height": figure.height}
    data, shapes = [], []
    for mark in figure.marks:
        match mark:
            case Series():
                data.append(_series(mark, figure.y))
            case Area():
                data.append(_area(mark))
            case HeatMap():
                data.append(_heat_map(mark))
            case Shares():
                data.append(_shares(mark))
                layout |= {"barmode": "stack", "uniformtext": {"minsize": 10, "mode": "hide"}}
            case Level():
                shapes.append(_level(mark))
            case Band():
                shapes.append(_band(mark))
    if figure.title:
        layout["title"] = {"text": literal(figure.title, 44)}
    if figure.own_legend:
        fixed = {"traceorder": "normal", "itemclick": False, "itemdoubleclick": False}
        layout |= {"showlegend": True, "legend": LEGEND_BELOW | fixed}
    found = {"data": data, "layout": layout | {"shapes": shapes}}
    has_curves = isinstance(figure.x, Axis) and isinstance(figure.y, Axis)
    return found | {"csv": csv_tables.heading(figure)} if has_curves else found


def _axis(scale: Axis | NamedAxis, upright: bool) -> Spec:
    if isinstance(scale, NamedAxis):
        # A category axis would merge equal names, and take some for dates.
        count, names = len(scale.names), [literal(name, scale.longest) for name in scale.names]
        named = axis(scale.title, tickvals=list(range(count)), ticktext=names, showgrid=False)
        return named | ({"range": [count - 0.5, -0.5]} if upright else {})
    # The page's script sets a logarithmic axis's ticks, which depend on its length and on what is switched on.
    found = axis(scale.title, type="log" if scale.log else "linear")
    if scale.from_zero:
        found["rangemode"] = "tozero"
    if scale.limits:
        found["range"] = [math.log10(end) if scale.log else end for end in scale.limits]
    if scale.ticks:
        found["tickvals"] = list(scale.ticks)
    if scale.tick_labels:
        found["ticktext"] = list(map(literal, scale.tick_labels))
    return found


def _series(series: Series, upright: Axis | NamedAxis) -> Spec:
    style = series.style
    figures = 11 if isinstance(upright, Axis) and upright.is_narrow else 6
    parts = [part for part, wanted in (("lines", series.line), ("markers", series.marker_size)) if wanted]
    trace: Spec = {"x": numbers(series.x, 8), "y": numbers(series.y, figures), "mode": "+".join(parts)}
    trace |= {
        "name": literal(style.name, 60),
        "meta": style.key,
        "csv": [csv_text.field(style.name), int(series.hollow)],
    }
    if series.line:
        dashes = ",".join(f"{length}px" for length in style.dashes.split(",")) if style.dashes else "solid"
        trace["line"] = {
            "color": style.colour,
            "dash": dashes,
            "width": 1.6,
            "shape": "hv" if series.steps else "linear",
        }
    if series.marker_size:
        marker: Spec = {"color": style.colour, "symbol": style.marker, "size": series.marker_size}
        if series.hollow:
            marker |= {"symbol": f"{style.marker}-open", "size": series.marker_size + 3, "line": {"width": 1.6}}
        if series.most_markers:
            marker["maxdisplayed"] = series.most_markers
        trace |= {"marker": marker, "cliponaxis": False}
    for name, values, ends in (("error_x", series.x, series.x_bars), ("error_y", series.y, series.y_bars)):
        if ends:
            below, above = (numbers(np.abs(np.subtract(end, values))) for end in ends)
            trace[name] = {"array": above, "arrayminus": below, "color": style.colour, "thickness": 1, "width": 2}
    if series.hover:
        texts = ["<br>".join(map(literal, text.split("\n"))) for text in series.hover]
        trace |= {"hovertext": texts, "hoverinfo": "text"}
    return trace if series.in_legend else trace | {"showlegend": False}


def _level(level: Level) -> Spec:
    ends = {"xref": "paper", "x0": 0, "x1": 1, "y0": level.value, "y1": level.value}
    return {"type": "line", "line": {"color": GREY, "width": 1, "dash": "dot"}, "layer": "below", **ends}


def _band(band: Band) -> Spec:
    box = {"type": "rect", "xref": "paper", "x0": 0, "x1": 1, "y0": band.row - 0.5, "y1": band.row + 0.5}
    look = {"fillcolor": band.colour, "line": {"width": 0}, "layer": "above" if band.name else "below"}
    # On a phone a long name has room only towards the left, above the rows' names.
    place = "middle right" if len(band.name) > 30 else "middle center"
    return box | look | {"label": {"text": literal(band.name, 46), "font": {"size": 11}, "textposition": place}}


def _area(area: Area) -> Spec:
    look = {"mode": "none", "fill": "toself", "fillcolor": area.colour, "hoverinfo": "skip"}
    return {"x": numbers(area.x), "y": numbers(area.y), "name": literal(area.name, 60), **look}


def _shares(shares: Shares) -> Spec:
    bars = {"type": "bar", "orientation": "h", "x": numbers(shares.percents, 3), "marker": {"color": shares.colour}}
    texts = {"texttemplate": "%{x:.0f}", "textposition": "inside", "textangle": 0, "hoverinfo": "x+name"}
    return {"name": literal(shares.name, 60), **bars, **texts}


def _heat_map(cells: HeatMap) -> Spec:
    scale = [[place / (len(SHADES) - 1), colour] for place, colour in enumerate(SHADES)]
    look = {"colorscale": scale, "zmin": -1, "zmax": 1, "showscale": False, "xgap": 2, "ygap": 2}
    texts = {"text": [list(map(literal, row)) for row in cells.texts], "texttemplate": "%{text}"}
    return {"type": "heatmap", "z": cells.shades, "hoverinfo": "skip", "textfont": {"color": "black"}, **look, **texts}
