"""The `fadekey` command."""

import functools
import io
import signal
import sys
from collections.abc import Callable
from typing import Annotated, Any, NoReturn

import typer

from emulator import __version__
from emulator.commands import (
    bench,
    codes,
    conform,
    keygen,
    node,
    report,
    reproduce,
    run,
    scenarios,
    split,
    sweep,
    theory,
)
from emulator.errors import InputError, RunError, printable
from emulator.launch.collector import collect_less_often

app = typer.Typer(
    help="Emulate information-theoretic key agreement over fading radio links.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(asked: bool) -> None:
    if asked:
        print(__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    pass


def _interruptible(command: Callable[..., None]) -> Callable[..., None]:
    """typer would swallow the interruption, and with it the word on what was kept."""

    @functools.wraps(command)
    def guarded(*arguments: Any, **options: Any) -> None:
        try:
            command(*arguments, **options)
        except KeyboardInterrupt as interruption:
            _stop("; ".join(["interrupted", *map(str, interruption.args)]), 130)

    return guarded


for _module in (
    *(run, scenarios, report, sweep, theory, reproduce),
    *(conform, node, split, keygen, codes, bench),
):
    _name = _module.__name__.rpartition(".")[2]
    if hasattr(_module, "app"):
        app.add_typer(_module.app, name=_name)
    else:
        app.command(_name)(_interruptible(_module.command))


def _stop(message: str, status: int) -> NoReturn:
    print(f"fadekey: {printable(message)}", file=sys.stderr)
    sys.exit(status)


def main() -> None:
    collect_less_often()
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app()
    except InputError as error:
        _stop(str(error), 2)
    except RunError as error:
        _stop(str(error), 3)
    except OSError as error:
        _stop(f"{error.filename or 'input or output'}: {error.strerror or error}", 3)
