"""A picture of the ranks' loads, and of their regions."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..core._arrays import Floats, Ids
from ..io._atomic import StrPath

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMATS = ("png", "svg", "pdf")


def plot_format(path: StrPath) -> str:
    """The format that the name asks for, if it can be drawn."""
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in FORMATS:
        raise ValueError(f"the name of the plot {path} must end in .png, .svg or .pdf")
    _new_figure()
    return kind


def _new_figure(height: float = 4.5) -> "Figure":
    try:
        from matplotlib.figure import Figure
    except ImportError as error:
        raise ImportError("plots need matplotlib; install bmatch with the 'plot' extra") from error
    return Figure(figsize=(8, height), dpi=120, layout="constrained")


def plot_loads(loads: Mapping[str, Floats], bound: float | None) -> "Figure":
    """One curve of sorted loads for each named schedule, the first in front, and the bound."""
    figure = _new_figure()
    _draw_loads(figure.add_subplot(), loads, bound)
    figure.legend(title="makespan", loc="outside upper center", ncols=2, frameon=False)
    return figure


def plot_regions(
    loads: Mapping[str, Floats], bound: float | None, coordinates: Floats, owner: Ids, n_nodes: int
) -> "Figure":
    """A map of the tasks by rank, above what `plot_loads` draws."""
    from ._regions import draw_regions

    map_height, loads_height = (2 if coordinates.shape[1] == 1 else 7), 2
    figure = _new_figure(map_height + loads_height + 1)
    above, below = figure.subplots(2, height_ratios=[map_height, loads_height])
    draw_regions(above, coordinates, owner, len(next(iter(loads.values()))), n_nodes)
    _draw_loads(below, loads, bound)
    figure.legend(title="makespan", loc="outside lower center", ncols=2, frameon=False)
    return figure


def _draw_loads(axes: "Axes", loads: Mapping[str, Floats], bound: float | None) -> None:
    for index, (name, values) in enumerate(loads.items()):
        ordered = np.sort(values)[::-1]
        axes.plot(
            np.append(ordered, ordered[-1]),
            drawstyle="steps-post",
            label=f"{name}: {ordered[0]:.6g}",
            linewidth=2.5 if index == 0 else 1.25,
            zorder=3 if index == 0 else 2,
        )
    if bound is not None:
        label = f"lower bound: {bound:.6g}"
        axes.axhline(bound, color="black", linestyle=":", label=label, zorder=4)
    axes.set(xlabel="ranks, heaviest first", ylabel="load")
    axes.set_ylim(bottom=0, top=1.05 * axes.get_ylim()[1])
    axes.margins(x=0)
    axes.locator_params(axis="x", integer=True)
