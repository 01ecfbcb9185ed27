"""Printing. Names and labels are other people's text, which must not add a line or steer the terminal."""

import json
import os
import shutil
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager


def plain(text: str) -> str:
    line, encoding = "".join(letter if letter.isprintable() else " " for letter in text), sys.stdout.encoding or "ascii"
    return line.encode(encoding, "replace").decode(encoding)


def print_table(rows: Sequence[Sequence[str]]) -> None:
    cells = [[plain(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    _print("\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells))


def print_json(value: object) -> None:
    _print(json.dumps(value, indent=2))


def print_line(text: str = "") -> None:
    _print(plain(text))


def _print(text: str) -> None:
    try:
        print(text, flush=True)
    except BrokenPipeError:  # as after `| head`, which must not change the exit code
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextmanager
def status_line() -> Iterator[Callable[[str], None]]:
    """Yields a function that replaces one line of text on a terminal, and does nothing anywhere else."""

    def show(text: str) -> None:
        if sys.stderr.isatty():
            width = shutil.get_terminal_size().columns - 1
            print(f"\r{plain(text):{width}.{width}}\r", end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        show("")
