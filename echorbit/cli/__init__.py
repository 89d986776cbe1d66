"""The command line. Each command is a thin call to a public function, which is imported on first use."""

import atexit
import gc
import os
import sys
from typing import Annotated

import typer

import echorbit
from echorbit.cli import chain, ending, orbits, studies, surveys

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["--help", "-h"]},
)
for _module in (chain, studies, surveys, orbits):
    app.add_typer(_module.commands)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"echorbit {echorbit.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """From the LFM echoes of a bistatic radar to an orbit. Start with `echorbit run`."""


def main() -> None:
    """Run the command line. Bad input ends with status 2, a failing system with 1, and Ctrl-C with 130."""
    # The work is spread over processes, each on one thread. Idle BLAS threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Numba raises and catches thousands of errors as it compiles, and would colour each one.
    os.environ.setdefault("NUMBA_DISABLE_ERROR_MESSAGE_HIGHLIGHTING", "1")
    # Nearly all objects are the libraries' own, and live to the end. Searching them for garbage is wasted.
    gc.set_threshold(5000, 10, 30)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    with ending.plain_errors(), ending.interruptible(), ending.plain_warnings():
        app(prog_name="echorbit")
