"""Secure throughput against one varied key, with a line and a panel for the others."""

import math
import textwrap
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter
from scipy.special import stdtrit

from emulator.errors import printable
from emulator.files import replacing
from emulator.sweep.grid import is_number, value_text
from emulator.sweep.table import Row

MAX_PANELS = 12
MAX_LINES = 16
_MAX_TICKS = 30
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#444444")
_MARKERS = "os^Dvph"
_STYLE = {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False}


def mean_and_margin(values: Sequence[float]) -> tuple[float, float]:
    """The mean, and t(0.975, n − 1)·s/√n: half of its 95% interval. One value has no margin."""
    count = len(values)
    if count < 2:
        return values[0], math.nan
    error = np.std(values, ddof=1) / math.sqrt(count)
    return float(np.mean(values)), float(stdtrit(count - 1, 0.975) * error)


def write_plot(path: Path, keys: Sequence[str], rows: Sequence[Row]) -> None:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # such as a letter of the user's that the font lacks
        figure = draw(keys, rows)
        with replacing(path) as draft:
            figure.savefig(draft, format="png", dpi=140)


def draw(keys: Sequence[str], rows: Sequence[Row]) -> Figure:
    """Along x goes the first key with several numbers, or else the first with several values."""
    changing = [key for key in keys if len(_grouped(rows, [key])) > 1] or list(keys) or ["name"]
    x_key = next((key for key in changing if _is_numeric(rows, key)), changing[0])
    others = [key for key in changing if key != x_key]
    lines, panels = list(_grouped(rows, others[:1])), _grouped(rows, others[1:])
    shown = list(panels)[:MAX_PANELS]
    columns = len(shown) if len(shown) < 4 else 2 if len(shown) == 4 else 3
    tiers = math.ceil(len(shown) / columns)
    figure = Figure(figsize=(4.5 + 3.5 * columns, 1.8 + 3.2 * tiers), layout="constrained")
    styles = {name: _style(i, len(lines)) for i, name in enumerate(lines[:MAX_LINES])}
    first = None
    for index, title in enumerate(shown):
        panel = figure.add_subplot(tiers, columns, index + 1, sharey=first)
        first = first or panel
        places = _lay_out_x(panel, rows, x_key)
        for order, (name, line) in enumerate(_grouped(panels[title], others[:1]).items()):
            if name in styles:
                shift = 0.4 * ((order + 0.5) / len(styles) - 0.5)
                numeric = _is_numeric(rows, x_key)
                _draw_line(panel, line, x_key, places, None if numeric else shift, styles[name])
        named = (f"{key} = {_label(text)}" for key, text in zip(others[1:], title, strict=True))
        panel.set_title("\n".join(map(printable, named)), fontsize=10)
        panel.grid(color="0.9")
        if index % columns == 0:
            panel.set_ylabel("secure throughput\n(message bits a channel use)")
    assert first
    first.set_ylim(bottom=-0.03 * first.get_ylim()[1])
    if others:
        handles = [Line2D([], [], **style) for style in styles.values()]
        labels = [_label(name[0]) for name in styles]
        figure.legend(handles, labels, title=others[0], loc="outside right center", frameon=False)
    names = {row["name"] for row in rows}
    figure.suptitle(_label(names.pop(), 60) if len(names) == 1 else "Sweep", fontweight="bold")
    note = _note(rows, keys, cut=len(panels) > MAX_PANELS or len(lines) > MAX_LINES)
    figure.supxlabel(textwrap.fill(note, 70 + 35 * columns), fontsize=8.5, color="0.3")
    return figure


def _draw_line(
    panel: Axes,
    rows: Sequence[Row],
    x_key: str,
    places: dict[str, float],
    shift: float | None,
    style: dict[str, Any],
) -> None:
    """Numbers are joined by a line. Categories are not, and are moved aside by `shift`."""
    points = []
    for (text,), seeds in _grouped(rows, [x_key]).items():
        ran = [row for row in seeds if row["outcome"] != "failed"]
        values = [row["secure_throughput"] for row in ran] or [math.nan]
        points.append(
            (places[text] + (shift or 0), *mean_and_margin(values), any(map(_leaks, ran)))
        )
    x, means, margins, leaky = map(np.array, zip(*sorted(points), strict=True))
    panel.errorbar(x, means, margins, capsize=3, linestyle="-" if shift is None else "", **style)
    panel.plot(x[leaky], means[leaky], linestyle="", markerfacecolor="white", zorder=3, **style)


def _lay_out_x(panel: Axes, rows: Sequence[Row], key: str) -> dict[str, float]:
    """Set the axis up, and return each value's place on it."""
    panel.set_xlabel(printable(key))
    values = {value_text(row[key]): row[key] for row in rows}
    if not _is_numeric(rows, key):
        stride = math.ceil(len(values) / _MAX_TICKS)
        labels = [_label(text) for text in values][::stride]
        slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if len("".join(labels)) > 36 else {}
        panel.set_xticks(range(0, len(values), stride), labels, **slant)
        panel.set_xlim(-0.5, len(values) - 0.5)
        return {text: place for place, text in enumerate(values)}
    low, high = min(values.values()), max(values.values())
    if low > 0 and high >= 100 * low and not key.endswith("_db"):
        panel.set_xscale("log")
        panel.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        panel.xaxis.set_minor_formatter(NullFormatter())
    elif all(isinstance(value, int) for value in values.values()):
        panel.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    panel.update_datalim([(low, 0), (high, 0)])
    return {text: float(value) for text, value in values.items()}


def _note(rows: Sequence[Row], keys: Sequence[str], cut: bool) -> str:
    seeds = max(map(len, _grouped(rows, keys).values()))
    notes = [f"Means of {seeds} seeds, with 95% confidence intervals (Student's t)."]
    if seeds == 1:
        notes = ["One seed a point, so there are no confidence intervals."]
    failed = sum(row["outcome"] == "failed" for row in rows)
    if undelivered := sum(row["outcome"] != "delivered" for row in rows) - failed:
        notes.append(f"Runs that did not deliver count as 0 ({undelivered} of {len(rows)}).")
    if failed:
        notes.append(f"Failed runs are left out ({failed} of {len(rows)}).")
    if any(_leaks(row) for row in rows if row["outcome"] != "failed"):
        notes.append("Hollow: some key was not provably secret.")
    if cut:
        notes.append(f"At most {MAX_PANELS} panels of {MAX_LINES} lines are drawn.")
    return " ".join(notes)


def _grouped(rows: Sequence[Row], keys: Sequence[str]) -> dict[tuple[str, ...], list[Row]]:
    groups: dict[tuple[str, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(value_text(row[key]) for key in keys), []).append(row)
    return groups


def _is_numeric(rows: Sequence[Row], key: str) -> bool:
    return all(is_number(row[key]) and abs(row[key]) < 1e300 for row in rows)


def _leaks(row: Row) -> bool:
    return bool(row["leaked_key_bits"])


def _style(index: int, count: int) -> dict[str, Any]:
    few = count <= len(_COLOURS)
    colour = (
        _COLOURS[index] if few else matplotlib.colormaps["viridis"](index / min(count, MAX_LINES))
    )
    return {"color": colour, "marker": _MARKERS[index % len(_MARKERS)]}


def _label(text: str, most: int = 28) -> str:
    """Long text loses its middle, as paths tend to differ at their ends."""
    text = printable(text)
    return text if len(text) <= most else f"{text[: most // 2 - 1]}…{text[-most // 2 :]}"
