"""A map of the ranks' regions. It is an image, so its cost hardly grows with the tasks."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.ndimage import distance_transform_edt
from scipy.spatial import KDTree

from ..core._arrays import Floats, Ids, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PIXELS = 800
_MOST_STRETCH = 8
"""A domain that is longer than this many times its width is not drawn to scale."""
_NEIGHBOURS, _REACH = 12, 0.75
"""A task colours pixels up to this share of the way to that neighbour, so holes stay white."""
_MOST_LABELS = 64
_LEAST_OUTLINED = 150
"""In pixels a rank: outlines would hide smaller regions."""
_AXES = "xyz"


def _in_a_plane(coordinates: Floats) -> tuple[Any, list[int], str]:
    """The tasks to draw, their axes, and a title. Three dimensions are cut across the shortest."""
    n_tasks, n_dimensions = coordinates.shape
    if n_dimensions < 3:
        return slice(None), list(range(n_dimensions)), "the ranks' regions"
    across = 2 - int(np.argmin([np.ptp(axis) for axis in coordinates.T[::-1]]))
    middle = np.partition(coordinates[:, across], n_tasks // 2)[n_tasks // 2]
    distances = np.abs(coordinates[:, across] - middle)
    in_a_layer = max(int(n_tasks ** (2 / 3)) - 1, 0)
    tasks = np.flatnonzero(distances <= np.partition(distances, in_a_layer)[in_a_layer])
    title = f"the ranks' regions in the slice at {_AXES[across]} = {middle:.4g}"
    return tasks, [axis for axis in range(3) if axis != across], title


def _frame(points: Floats) -> tuple[Floats, Floats, Ints]:
    """The image's corner and sides, with room for half a cell around a grid, and its pixels."""
    low = np.array([axis.min() for axis in points.T])
    sides = np.array([axis.max() for axis in points.T]) - low
    if not sides.all():
        sides, low = np.where(sides > 0, sides, 1), low - 0.5 * (sides == 0)
    shares = np.maximum(sides / sides.max(), 1 / _MOST_STRETCH)
    cells = shares * (len(points) / shares.prod()) ** (1 / len(sides))
    margin = sides / np.maximum(cells - 1, 1) / 2
    return low - margin, sides + 2 * margin, np.ceil(_PIXELS * shares).astype(np.int64)


def _rasterise(pixels: Ints, owner: Ids, shape: Ints) -> Ints:
    """Each pixel has the rank of the nearest task, or -1 if none is near."""
    image = np.full(shape, -1)
    image[tuple(pixels.T)] = owner
    distances, nearest = distance_transform_edt(image < 0, return_indices=True)
    far = distances > 2
    places, inverse = np.unique(np.ravel_multi_index(nearest[:, far], shape), return_inverse=True)
    tasks = np.transpose(np.unravel_index(places, shape))
    reach = KDTree(np.argwhere(image >= 0)).query(tasks, [_NEIGHBOURS + 1])[0][:, 0]
    image = image[tuple(nearest)]
    image[far] = np.where(distances[far] <= _REACH * reach[inverse], image[far], -1)
    return image


def _differ(one: Ints, other: Ints) -> Any:
    return (one != other) & (one >= 0) & (other >= 0)


def _colour_ranks(image: Ints, n_ranks: int, n_colours: int) -> Ints:
    """Greedy graph colouring: ranks that touch in the image differ, while the colours suffice."""
    shifted = [(image[1:], image[:-1]), (image[:, 1:], image[:, :-1])]
    shifted += [(image[1:, 1:], image[:-1, :-1]), (image[1:, :-1], image[:-1, 1:])]
    codes = []
    for one, other in shifted:
        touch = _differ(one, other)
        codes.append(np.maximum(one, other)[touch] * n_ranks + np.minimum(one, other)[touch])
    later, earlier = np.divmod(np.unique(np.concatenate(codes)), n_ranks)
    colours = np.arange(n_ranks) % n_colours
    ranks, starts = np.unique(later, return_index=True)
    for rank, neighbours in zip(ranks, np.split(earlier, starts)[1:], strict=True):
        clashes = np.bincount(colours[neighbours], minlength=n_colours)
        colours[rank] = (rank + np.argmin(np.roll(clashes, -rank))) % n_colours
    return colours


def _borders(image: Ints, width: int) -> Any:
    """The pixels that have another rank `width` before them, along either axis."""
    found = np.zeros(image.shape, bool)
    for ranks, marks in ((image, found), (image.T, found.T)):
        marks[width:] |= _differ(ranks[width:], ranks[:-width])
    return found


def _paint(image: Ints, n_ranks: int, ranks_per_node: int) -> Floats:
    from matplotlib import colormaps

    palette = colormaps["tab20"](np.r_[1:20:2, 0:20:2])[:, :3]
    picture = palette[_colour_ranks(image, n_ranks, len(palette))[image]]
    picture[image < 0] = 1
    if np.count_nonzero(image >= 0) >= _LEAST_OUTLINED * len(np.unique(image)):
        picture[_borders(image, 1)] *= 0.5
    if 1 < ranks_per_node < n_ranks:
        picture[_borders(image // ranks_per_node, 3)] = 0
    return picture


def _label(axes: "Axes", image: Ints, low: Floats, sides: Floats) -> None:
    ranks = np.unique(image[image >= 0])
    for rank in ranks if len(ranks) <= _MOST_LABELS else ():
        inside = np.argwhere(image == rank)
        central = inside[np.argmin(np.square(inside - inside.mean(axis=0)).sum(axis=1))]
        x, y = low + (central + 0.5) / image.shape * sides
        axes.text(x, y, str(rank), ha="center", va="center", fontsize="small")


def draw_regions(
    axes: "Axes", coordinates: Floats, owner: Ids, n_ranks: int, n_nodes: int = 1
) -> None:
    """Colour the plane by rank, and outline the nodes. One dimension is drawn as a strip."""
    tasks, shown, title = _in_a_plane(coordinates)
    points = coordinates[tasks][:, shown]
    low, sides, shape = _frame(points)
    pixels = np.minimum(((points - low) / sides * shape).astype(np.int64), shape - 1)
    image = _rasterise(pixels, owner[tasks], shape)
    if len(shown) == 1:
        image = np.repeat(image[:, None], _PIXELS // _MOST_STRETCH, axis=1)
        low, sides = np.append(low, 0), np.append(sides, 1)
        axes.set_yticks([])
    else:
        axes.set_ylabel(_AXES[shown[1]])
    axes.imshow(
        _paint(image, n_ranks, n_ranks // n_nodes).transpose(1, 0, 2),
        origin="lower",
        extent=(low[0], low[0] + sides[0], low[1], low[1] + sides[1]),
        aspect="auto",
    )
    axes.set_box_aspect(image.shape[1] / image.shape[0])
    axes.set(title=title, xlabel=_AXES[shown[0]])
    _label(axes, image, low, sides)
