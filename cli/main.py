"""The command group, and the one place where an error becomes a message and an exit status."""

import os
import re
import signal
import sys
import warnings
from importlib import import_module
from typing import Any

import click

# Each has a module `_NAME` here that defines `command`. Those modules import NumPy and the
# solvers inside their functions, so that --help answers at once.
SUBCOMMANDS = (
    "anonymize",
    "assign",
    "cover",
    "info",
    "inspect",
    "match",
    "select",
    "verify",
)

BAD_INPUT = 2
INTERRUPTED = 130


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(SUBCOMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in SUBCOMMANDS:
            return None
        return import_module(f"._{cmd_name}", __package__).command

    def invoke(self, ctx: click.Context) -> Any:
        def spelled(message: object) -> str:
            return _with_flags(str(message), self.get_command(ctx, ctx.invoked_subcommand or ""))

        try:
            # The library's warnings are a command's notes, whatever Python was told to hide.
            with warnings.catch_warnings(action="default", category=UserWarning):
                warnings.showwarning = lambda text, *_, **__: _complain(f"Note: {spelled(text)}")
                return super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit, BrokenPipeError):
            raise
        except KeyboardInterrupt:
            _complain("Interrupted.")
            ctx.exit(INTERRUPTED)
        except Exception as error:
            if os.environ.get("BMATCH_TRACEBACK"):
                raise
            _complain(f"Error: {spelled(_describe(error))}")
            ctx.exit(BAD_INPUT)


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, ValueError | TypeError | OSError | MemoryError | ImportError):
        return str(error) or type(error).__name__
    return f"unexpected {type(error).__name__}: {error} (BMATCH_TRACEBACK=1 shows where)"


def _with_flags(message: str, command: click.Command | None) -> str:
    """Spell the library's advice, such as `clip=True`, as the command's own flag."""
    for option in command.params if command else []:
        if isinstance(option, click.Option):
            flag = max(option.opts, key=len)
            for other in option.secondary_opts:
                message = message.replace(f" {option.name}=False", f" {other}")
            value = "True" if option.is_flag else r'(?:"(\w+)")?'
            spelled = flag if option.is_flag else rf"{flag} \1"
            message = re.sub(rf"(?<![\w'\"/-]){option.name}={value}", spelled, message)
    return message


def _complain(message: str) -> None:
    # Under MPI every rank has the same error, and one message is enough. mpi4py may warn during its
    # own import, before it has any function.
    mpi: Any = sys.modules.get("mpi4py.MPI")
    if not hasattr(mpi, "Is_initialized") or not mpi.Is_initialized() or mpi.COMM_WORLD.rank == 0:
        click.echo(message, err=True)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="bmatch", prog_name="bmatch")
def cli() -> None:
    """Matchings, covers and subsets with proven bounds; load balancing; anonymisation."""


def main() -> None:
    # A scheduler's SIGTERM unwinds like Ctrl-C, which removes temporary files.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    cli(prog_name="bmatch")
