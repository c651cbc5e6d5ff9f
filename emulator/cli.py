"""The `fadekey` command."""

import sys

import typer

from emulator.errors import InputError

app = typer.Typer(
    help="Emulate information-theoretic key agreement over fading radio links.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def main() -> None:
    try:
        app()
    except InputError as error:
        print(f"fadekey: {error}", file=sys.stderr)
        sys.exit(2)
