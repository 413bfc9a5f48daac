"""The `mcsim` command. Each command imports what it needs, so that `--help` is instant."""

import os
import sys
import warnings
from typing import Annotated, Any

import typer

import mcsim
from mcsim.cli import fit, stores, studies
from mcsim.errors import InputError

app = typer.Typer(
    help="Monte Carlo studies: run a grid of designs, keep every result, print the tables.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("list")(studies.list_studies)
app.command()(studies.new)
app.command()(studies.run)
app.command()(stores.status)
app.command()(stores.table)
app.command()(stores.compare)
app.command()(stores.plot)
app.command()(stores.report)
app.command()(studies.replay)
app.command()(fit.fit)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"mcsim {mcsim.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def main() -> None:
    warnings.showwarning = _show_warning
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        app(prog_name="mcsim")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except BrokenPipeError:  # as in `mcsim compare ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
