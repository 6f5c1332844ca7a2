"""Text that is safe to show on a terminal."""

from collections.abc import Iterable, Sequence


def printable(text: str) -> str:
    """Spells out control characters, so that text from a dictionary or a packet cannot steer a terminal."""
    if text.isprintable():
        return text
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def aligned(rows: Iterable[Sequence[object]], widest: int = 60) -> list[str]:
    """Rows as lines of printable columns. A cell wider than `widest` pushes only its own row."""
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [
        max((len(cell) for cell in column if len(cell) <= widest), default=0) for column in zip(*cells, strict=True)
    ]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
