"""Values as messages put them."""

from collections.abc import Sequence
from datetime import timedelta


def clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))


def shown(cell: object) -> str:
    """A cell as a message quotes it: short, on one line, and without control characters."""
    text = "".join(c if c.isprintable() else " " for c in str(cell).strip()[:200])
    return f'"{text}"' if len(text) <= 60 else f'"{text[:57]}..."'


def listed(items: Sequence[object], most: int = 6) -> str:
    return ", ".join(map(str, items[:most])) + f" and {len(items) - most:,} more" * (
        len(items) > most
    )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
