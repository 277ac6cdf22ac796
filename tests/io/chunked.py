"""Reading a table both whole and in chunks, into forms that can be compared."""

from contextlib import ExitStack, contextmanager

import pyarrow as pa

from bmatch.core._runtime.config import config_context
from bmatch.core._runtime.executor import Executor
from bmatch.io import read_table
from bmatch.io._chunks import ChunkConfig, Input
from bmatch.io._options import Options

ALONE = Executor()


def summary(files, notes):
    """What a caller can see of the consecutive parts of a table."""
    table = pa.concat_tables(file.table for file in files)
    typed = None if files[0].typed is None else pa.concat_tables(file.typed for file in files)
    return {
        "table": table.to_pydict(),
        "typed": None if typed is None else (typed.schema.types, repr(typed.to_pydict())),
        "dialects": [f.dialect for f in files if f.dialect != files[0].dialect] or files[0].dialect,
        "places": [file.place(row) for file in files for row in range(len(file.table))],
        "faults": {name: fault for file in files[::-1] for name, fault in file.faults.items()},
        "notes": list(notes),
    }


def whole(path, **options):
    """A summary, or the message of the error."""
    try:
        file = read_table(path, **options)
    except ValueError as error:
        return str(error)
    return summary([file], file.notes)


@contextmanager
def opened(path, config, executor=ALONE, **options):
    with config_context(config), ExitStack() as files:
        yield Input(path, executor, files).table(Options(**options))


def in_chunks(path, config=ChunkConfig(64, 16, head_rows=3), executor=ALONE, **options):  # noqa: B008
    """As `whole`. The last chunk is read first."""

    def read(number, _):
        try:
            return table.read(number)
        except ValueError as error:
            return str(error)

    with ExitStack() as stack:
        try:
            table = stack.enter_context(opened(path, config, executor, **options))
        except ValueError as error:
            return str(error)
        own = dict(reversed(executor.own(table.owners).items()))
        files = list(executor.run_and_share(read, own, "reading").values())
        for error in (file for file in files if isinstance(file, str)):
            return error
        found, head = summary(files, table.finish()), summary([table.head], ())
    assert head["table"] == {name: c[: config.head_rows] for name, c in found["table"].items()}
    assert head["dialects"] == found["dialects"]
    return found
