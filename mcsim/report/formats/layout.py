"""What the formats share: headings, aligned decimals, and cutting a table into parts."""

import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from mcsim.report.labels import SELF_EVIDENT, printable, setting
from mcsim.report.table import Labels, Table

NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_WHOLE_PART = re.compile(r"[(\[]?[-+<]?\d[\d,]*")
_BEFORE_ASIDE = re.compile(r"(?<=[\d*af]) (?=[(\[]\S+[)\]]!?(?: |$))|(?<=\)) (?=\[)")


@dataclass(frozen=True)
class Layout:
    """A table as readers see it: in the study's labels, and with every text printable."""

    title: str
    stub_names: Labels
    stubs: list[Labels]
    headings: list[Labels]  # of each column, from the top down
    ruled: list[bool]  # whether each level of headings is underlined
    cells: list[list[str]]
    notes: Labels

    def is_numeric(self, level: int) -> bool:
        """Whether most of the row labels at `level` are numbers."""
        kinds = [bool(NUMBER.fullmatch(stub[level])) for stub in self.stubs if stub[level]]
        return sum(kinds) > len(kinds) / 2


def laid_out(table: Table) -> Layout:
    def shown(names: Labels) -> Labels:
        return tuple(printable(table.labels.get(name, name)) for name in names)

    names = table.column_names
    headings = [
        tuple(printable(setting(n, v, table.labels)) for n, v in zip(names, column, strict=True))
        for column in table.columns
    ]
    ruled = [True] * (len(names) - 1) + [False]
    parents = {column[:-1] for column in table.columns}
    if names and names[-1] not in SELF_EVIDENT and len(parents) < len(headings):
        # The innermost axis is named once above its values, which keeps the columns narrow.
        headings = [
            (*above[:-1], *shown((names[-1], column[-1])))
            for above, column in zip(headings, table.columns, strict=True)
        ]
        ruled.insert(-1, len(names) == 1)
    return Layout(
        title=printable(table.title),
        stub_names=shown(table.row_names),
        stubs=[shown(row) for row in table.rows],
        headings=[heading or ("value",) for heading in headings],
        ruled=ruled,
        cells=[[printable(cell) for cell in row] for row in table.cells],
        notes=tuple(map(printable, table.notes)),
    )


def pieces(cell: str) -> list[str]:
    """A cell's number, and then each that follows it in parentheses or brackets."""
    return _BEFORE_ASIDE.split(cell)


def stacked(layout: Layout) -> list[list[list[str]]]:
    """Each row as lines of cells, with what is in parentheses or brackets under its number."""
    return [
        [list(line) for line in itertools.zip_longest(*map(pieces, row), fillvalue="")] or [[]]
        for row in layout.cells
    ]


def paddings(texts: Sequence[str]) -> list[str]:
    """What to leave room for after each text, so that flush right their decimal points align."""
    found = [_WHOLE_PART.match(text) for text in texts]
    tails = [
        text[whole.end() :] if whole else None for text, whole in zip(texts, found, strict=True)
    ]
    longest = max((tail for tail in tails if tail and " " not in tail), key=len, default="")
    return [
        longest * (len(text) == 1) if tail is None else longest[len(tail) :]
        for text, tail in zip(texts, tails, strict=True)
    ]


def spans(headings: Sequence[Labels], level: int) -> Iterator[tuple[str, int, int]]:
    """Each heading at `level`, with the first column under it and their number."""
    start = 0
    for key, group in itertools.groupby(headings, key=lambda labels: labels[: level + 1]):
        count = len(list(group))
        for size in [1] * count if level == len(headings[0]) - 1 else [count]:
            yield key[level], start, size
            start += size


def without_repeats(rows: Sequence[Labels]) -> list[Labels]:
    """Row labels, blank where they and all those to their left repeat the row above."""
    return [
        tuple("" if above[: i + 1] == row[: i + 1] else label for i, label in enumerate(row))
        for above, row in zip([(), *rows], rows, strict=False)
    ]


def group_starts(rows: Sequence[Labels]) -> set[int]:
    """The rows to leave space above: where the outermost label that spans rows changes."""
    for depth in range(1, len(rows[0]) if rows else 0):
        starts = {i for i in range(1, len(rows)) if rows[i][:depth] != rows[i - 1][:depth]}
        if starts:
            return starts if 2 * (len(starts) + 1) <= len(rows) else set()
    return set()


def parts(keys: Sequence[Labels], fits: Callable[[list[int]], bool]) -> list[list[int]]:
    """The positions of `keys` in few, even parts that fit, cut between the outermost groups."""

    def grouped(positions: list[int], depth: int) -> list[list[int]]:
        if depth >= len(keys[0]):
            return [[position] for position in positions]
        return [list(g) for _, g in itertools.groupby(positions, lambda i: keys[i][:depth])]

    def cut(positions: list[int], depth: int) -> list[list[int]]:
        if len(positions) <= 1 or fits(positions):
            return [positions]
        groups = grouped(positions, depth)
        if all(len(group) == 1 or fits(group) for group in groups):
            return _packed(groups, fits)
        apart = [part for group in groups for part in cut(group, depth + 1)]
        # Where groups must be cut anyway, letting them share a part may save one.
        return min(apart, cut(positions, depth + 1), key=len)

    return cut(list(range(len(keys))), 1)


def _packed(groups: list[list[int]], fits: Callable[[list[int]], bool]) -> list[list[int]]:
    greedy = [groups[0]]
    for group in groups[1:]:
        greedy[-1:] = [greedy[-1] + group] if fits(greedy[-1] + group) else [greedy[-1], group]
    edges = [-(-len(groups) * k // len(greedy)) for k in range(len(greedy) + 1)]
    even = [list(itertools.chain(*groups[a:b])) for a, b in itertools.pairwise(edges)]
    return even if all(map(fits, even)) else greedy


def flat_headings(table: Table) -> list[str]:
    """One heading a column, for the formats that cannot nest them."""
    return [
        ", ".join(
            setting(n, v, table.labels) for n, v in zip(table.column_names, c, strict=True) if v
        )
        or "value"
        for c in table.columns
    ]
