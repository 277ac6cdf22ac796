"""What `bmatch assign` reads: the costs, the limits, and lists of numbers."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import click

from ._output import progress_bar
from ._table_options import note, read_input, split_names

if TYPE_CHECKING:
    from ..balancer._cost_file import Tasks
    from ..io._tables import TableFile

_LIMIT_COLUMNS = {
    "size_column": ("sizes", "Each task's memory, which --capacity limits; one for each resource."),
    "block_column": ("block", "The block of memory that a task shares with others."),
    "block_size_column": ("block_sizes", "The memory of the task's block."),
    "block_owner_column": ("block_owner", "The rank that has the task's block."),
    "rank_column": ("previous", "Each task's present rank, in place of --previous."),
    "pinned_column": ("pinned", "Whether a task must stay on its rank."),
    "apart_column": ("apart", "A group whose tasks must be on different ranks."),
    "move_cost_column": ("move_costs", "What a task's move counts against --max-moves."),
    "coordinate_columns": ("coordinates", "Where a task is; each rank gets a compact region."),
    "phase_columns": ("phases", "A task's cost in each phase, in place of --cost-column."),
}
"""For each flag, the argument of `assign` that its column gives, and its help."""


def _as_names(ctx: click.Context, param: click.Parameter, given: Any) -> list[str] | None:
    if given is None or param.multiple:
        return list(given or ()) or None
    names = split_names(given) if str(param.name).endswith("columns") else [given]
    if not names:
        raise click.BadParameter("give the names of the columns, with commas between them")
    return names


def limit_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags that name columns. Each gives a list of names, or None."""
    for key, (_, text) in reversed(_LIMIT_COLUMNS.items()):
        command = click.option(
            f"--{key.replace('_', '-')}",
            metavar="A,B" if key.endswith("columns") else "NAME",
            multiple=key == "size_column",
            callback=_as_names,
            help=text,
        )(command)
    return command


def levels(ctx: click.Context, param: click.Parameter, text: str | None) -> list[int] | None:
    """The callback of --topology."""
    if text is None:
        return None
    words = re.split(r"\s*[x\u00d7*,]\s*", text.strip().lower())
    if not all(re.fullmatch(r"[0-9]{1,10}", word) for word in words):
        raise click.BadParameter("give the levels outermost first, as 16x32 for 16 nodes of 32")
    return [int(word) for word in words]


def read_tasks(
    path: str, reading: Mapping[str, Any], n_ranks: int, *, matrix: bool, **columns: Any
) -> tuple["Tasks", dict[str, Any]]:
    """The tasks, and the other arguments of `assign` that their file holds."""
    from ..balancer import _cost_file as cost_file

    named = {key: name for key, name in columns.items() if name is not None}
    if cost_file.is_numpy_file(path):
        if named or reading:
            raise ValueError(
                f"{path} is a NumPy file, so the options for tables do not apply to it"
            )
        tasks, arguments = cost_file.read_workload(path)
        if tasks.costs.shape[1:] == (1,) and n_ranks > 1 and not (matrix or tasks.phases):
            tasks = tasks._replace(costs=tasks.costs.reshape(-1))
        if arguments:
            note(f"{path}: besides the costs, it gives {', '.join(arguments)}")
        return tasks, arguments
    _check_columns(named, matrix)
    limits = {name: named.pop(key) for key, (name, _) in _LIMIT_COLUMNS.items() if key in named}
    titles = [*named.values(), *(title for titles in limits.values() for title in titles)]
    found = _read_costs(path, reading, [*titles, *cost_file.COST_HEADERS])
    if not isinstance(found, cost_file.Tasks):
        return _tasks_in_table(found, limits, n_ranks, matrix, **named)
    if titles or matrix or reading.keys() - {"encoding"}:
        raise ValueError(f"{path} is a JSON object, so the options for tables do not apply to it")
    return found, {}


def _check_columns(named: Mapping[str, Any], matrix: bool) -> None:
    if ("block_column" in named) != ("block_size_column" in named):
        raise ValueError("--block-column and --block-size-column go together; give both")
    if "block_owner_column" in named and "block_column" not in named:
        raise ValueError("--block-owner-column places the blocks of --block-column; give that too")
    if matrix and "cost_column" in named:
        raise ValueError("--matrix takes the costs from every column; leave out --cost-column")
    if "phase_columns" in named and (matrix or "cost_column" in named):
        raise ValueError("--phase-columns gives the costs; leave out --cost-column and --matrix")


def _read_costs(path: str, reading: Mapping[str, Any], titles: list[str]) -> "Tasks | TableFile":
    """The tasks of a JSON object, or else a table. A pipe is read once."""
    from ..balancer._json_costs import tasks_in_json
    from ..io._tables import parse_table
    from ..io._text import is_folder, read_bytes, source_name

    if is_folder(path):
        return read_input(path, reading, expected=titles)
    raw, name = read_bytes(path), source_name(path)
    if (tasks := tasks_in_json(raw, name, reading.get("encoding"))) is not None:
        return tasks
    with progress_bar() as progress:
        file = parse_table(raw, name, progress=progress, expected=titles, **reading)
    for message in file.notes:
        note(f"{name}: {message}")
    return file


def _tasks_in_table(
    file: "TableFile",
    limits: Mapping[str, list[str]],
    n_ranks: int,
    matrix: bool,
    cost_column: str | None = None,
    name_column: str | None = None,
) -> tuple["Tasks", dict[str, Any]]:
    import numpy as np

    from ..balancer._cost_file import Tasks, amounts_in, has_costs, names_in, tasks_in
    from ..io._columns import find_columns

    columns = {name: find_columns(file.table.column_names, limits[name]) for name in limits}
    taken = {position for positions in columns.values() for position in positions}
    may_lack_costs = "coordinates" in columns and cost_column is None and not matrix
    if "phases" in columns:
        costs = amounts_in(file, columns.pop("phases"))
        tasks = Tasks(costs, names_in(file, name_column, taken), phases=limits["phases"])
    elif may_lack_costs and not has_costs(file, name_column, taken):
        note(f"{file.name} has no column of costs, so every task costs 1 (--cost-column overrides)")
        tasks = Tasks(np.ones(len(file.table)), names_in(file, name_column, taken))
    else:
        chosen = {"cost_column": cost_column, "name_column": name_column}
        tasks = tasks_in(file, matrix=matrix, taken=taken, **chosen)
    if tasks.choice is not None:
        note(f"{file.name}: {tasks.choice} (--cost-column overrides)")
    if not columns:
        return tasks, {}
    from ..balancer._limit_file import limits_in

    return tasks, limits_in(file, columns, n_ranks)


def _read_columns(path: str, headers: Sequence[Sequence[str]], **reading: Any) -> "TableFile":
    """A table that should have several columns, so blanks may part words as well as numbers."""
    titles = [title for titles in headers for title in titles]
    file = read_input(path, reading, expected=titles)
    first, *others = file.table.column_names
    if others or first.lower() in titles or not os.path.isfile(path):
        return file
    return read_input(path, reading, expected=titles, separator="space")


def _read_about(
    path: str, tasks: "Tasks", headers: Sequence[Sequence[str]], n_named: int
) -> "TableFile":
    """A table whose first `n_named` columns hold tasks. A row with their names is no header."""
    file = _read_columns(path, headers)
    first = file.table.column_names[:n_named]
    if tasks.names is None:
        is_data = all(map(str.isdigit, first))
    else:
        is_data = set(first) <= set(tasks.names.to_pylist())
    return _read_columns(path, headers, header=False) if is_data else file


def read_traffic(path: str, tasks: "Tasks") -> Any:
    from ..balancer import _cost_file as cost_file
    from ..balancer import _limit_file as limit_file

    if cost_file.is_numpy_file(path):
        return cost_file.read_numpy(path)
    file = _read_about(path, tasks, limit_file.MESSAGE_HEADERS, 2)
    return limit_file.traffic_in(file, tasks.costs.shape[0], tasks.names)


def read_needs(path: str, blocks_path: str | None, tasks: "Tasks", n_ranks: int) -> dict[str, Any]:
    """The arguments `needs`, and from the table of blocks `block_sizes` and `block_owner`."""
    from ..balancer import _cost_file as cost_file
    from ..balancer import _needs_file as needs_file

    blocks = None
    if blocks_path is not None:
        blocks = needs_file.blocks_in(_read_columns(blocks_path, needs_file.BLOCK_HEADERS), n_ranks)
    if not cost_file.is_numpy_file(path):
        file = _read_about(path, tasks, needs_file.NEED_HEADERS, 1)
        return needs_file.needs_in(file, tasks.costs.shape[0], tasks.names, blocks)
    needs = cost_file.read_numpy(path)
    if blocks is None or needs.ndim != 2:
        return {"needs": needs}
    return {"needs": needs} | needs_file.numbered_blocks(blocks, needs.shape[1])


def read_capacity(texts: Sequence[str], sizes: Any, n_ranks: int) -> Any:
    """For several resources, one flag for each, or one flag with a number for each."""
    import numpy as np

    if np.ndim(sizes) != 2:
        return one_or_per_rank("--capacity", texts[-1])
    n_resources, given = sizes.shape[1], [one_or_per_rank("--capacity", text) for text in texts]
    if len(given) == 1 and np.shape(given[0]) in [(n_resources,), (n_ranks, n_resources)]:
        return given[0]
    if len(given) != n_resources or any(np.shape(one) not in [(), (n_ranks,)] for one in given):
        raise ValueError(
            f"there are {n_resources} columns of sizes; give --capacity for each, in their order: "
            f"one number, inf for no limit, or {n_ranks} numbers, one per rank"
        )
    return np.column_stack([np.broadcast_to(one, n_ranks) for one in given])


def per_rank(flag: str, text: str) -> Any:
    """Numbers with commas between them, or the name of a file that lists them."""
    from ..balancer import _cost_file as cost_file

    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        if not os.path.exists(text):
            raise ValueError(
                f"{flag} is {text!r}, which is neither a list such as 1,2,1 nor a file"
            ) from None
    if cost_file.is_numpy_file(text):
        return cost_file.read_numpy(text)
    return cost_file.tasks_in(read_input(text, {})).costs


def one_or_per_rank(flag: str, text: str) -> Any:
    numbers = per_rank(flag, text)
    return numbers[0] if len(numbers) == 1 else numbers


def read_caps(text: str) -> Any:
    words = {"auto": "auto", "even": "even", "none": None}
    return words[text.lower()] if text.lower() in words else one_or_per_rank("--max-tasks", text)
