"""What `bmatch assign` reads: the costs, the limits, and lists of numbers."""

import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import click

from ._table_options import note, read_input

if TYPE_CHECKING:
    from ..balancer._cost_file import Tasks

_LIMIT_COLUMNS = {
    "size_column": ("sizes", "Each task's memory, which --capacity limits."),
    "block_column": ("block", "The block of memory that a task shares with others."),
    "block_size_column": ("block_sizes", "The memory of the task's block."),
    "rank_column": ("previous", "Each task's present rank, in place of --previous."),
    "pinned_column": ("pinned", "Whether a task must stay on its rank."),
    "apart_column": ("apart", "A group whose tasks must be on different ranks."),
    "move_cost_column": ("move_costs", "What a task's move counts against --max-moves."),
}
"""For each flag, the argument of `assign` that its column gives, and its help."""


def limit_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for key, (_, text) in reversed(_LIMIT_COLUMNS.items()):
        command = click.option(f"--{key.replace('_', '-')}", metavar="NAME", help=text)(command)
    return command


def read_tasks(
    path: str, reading: Mapping[str, Any], n_ranks: int, *, matrix: bool, **columns: str | None
) -> tuple["Tasks", dict[str, Any]]:
    """The tasks, and the other arguments of `assign` that their file holds."""
    from ..balancer import _cost_file as cost_file
    from ..io._columns import find_column

    named = {key: name for key, name in columns.items() if name is not None}
    if cost_file.is_numpy_file(path):
        if named or reading:
            raise ValueError(
                f"{path} is a NumPy file, so the options for tables do not apply to it"
            )
        costs, arguments = cost_file.read_workload(path)
        if costs.shape[1:] == (1,) and n_ranks > 1 and not matrix:
            costs = costs.reshape(-1)
        if arguments:
            note(f"{path}: besides the costs, it gives {', '.join(arguments)}")
        return cost_file.Tasks(costs), arguments
    if ("block_column" in named) != ("block_size_column" in named):
        raise ValueError("--block-column and --block-size-column go together; give both")
    file = read_input(path, reading, expected=[*named.values(), *cost_file.COST_HEADERS])
    limits = {
        argument: find_column(file.table.column_names, named.pop(key))
        for key, (argument, _) in _LIMIT_COLUMNS.items()
        if key in named
    }
    tasks = cost_file.tasks_in(file, matrix=matrix, taken=limits.values(), **named)
    if tasks.choice is not None:
        note(f"{file.name}: {tasks.choice} (--cost-column overrides)")
    if not limits:
        return tasks, {}
    from ..balancer._limit_file import limits_in

    return tasks, limits_in(file, limits, n_ranks)


def read_traffic(path: str, tasks: "Tasks") -> Any:
    from ..balancer import _cost_file as cost_file
    from ..balancer import _limit_file as limit_file

    if cost_file.is_numpy_file(path):
        return cost_file.read_numpy(path)
    titles = [title for titles in limit_file.MESSAGE_HEADERS for title in titles]
    file = read_input(path, {}, expected=titles)
    first = file.table.column_names[:2]
    if tasks.names is not None and set(first) <= set(tasks.names.to_pylist()):
        file = read_input(path, {"header": False})
    return limit_file.traffic_in(file, tasks.costs.shape[0], tasks.names)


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
