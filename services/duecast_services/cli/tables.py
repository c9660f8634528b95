"""Plain tables for a terminal."""

from collections.abc import Sequence


def printable(text: str) -> str:
    """The text with "?" for each control character: a name from a MES must not steer the terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Print a table, with the first column set to the left and the others to the right."""
    lines = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for first, *others in lines:
        print("  ".join([first.ljust(widths[0]), *map(str.rjust, others, widths[1:])]).rstrip())
