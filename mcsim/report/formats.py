"""Writing a `Table` as text, Markdown, LaTeX or CSV."""

import csv as csv_module
import io
import itertools
import re
import shutil
import textwrap
from collections.abc import Iterator, Sequence

from mcsim.report.table import Labels, Table

_GAP = "  "
_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}


def spans(columns: Sequence[Labels], level: int) -> Iterator[tuple[str, int, int]]:
    """Each heading at `level`, with the first column under it and their number."""
    start = 0
    for key, group in itertools.groupby(columns, key=lambda labels: labels[: level + 1]):
        count = len(list(group))
        yield key[level], start, count
        start += count


def without_repeats(rows: Sequence[Labels]) -> list[Labels]:
    """Row labels, blank where they and all those to their left repeat the row above."""
    return [
        tuple("" if above[: i + 1] == row[: i + 1] else label for i, label in enumerate(row))
        for above, row in zip([(), *rows], rows, strict=False)
    ]


def text(table: Table, width: int | None = None) -> str:
    width = width or shutil.get_terminal_size((100, 24)).columns
    parts: list[list[int]] = [[]]
    for column in range(len(table.columns)):
        if parts[-1] and max(map(len, _text_lines(table, [*parts[-1], column]))) > width:
            parts.append([])
        parts[-1].append(column)
    body = "\n\n".join("\n".join(_text_lines(table, part)) for part in parts)
    around = [textwrap.fill(line, width) for line in (table.title, *table.notes)]
    return "\n".join([around[0], body, *around[1:]]).strip("\n")


def _text_lines(table: Table, part: list[int]) -> list[str]:
    columns = [table.columns[c] for c in part]
    stubs = [table.row_names, *without_repeats(table.rows)]
    stub_widths = [max(map(len, level)) for level in zip(*stubs, strict=True)]
    stub_lines = [_GAP.join(map(str.ljust, stub, stub_widths)) for stub in stubs]
    stub_width = max(map(len, [*stub_lines, *table.column_names]))
    widths = [max(len(row[c]) for row in table.cells) for c in part]
    for level in reversed(range(len(table.column_names))):
        for heading, start, count in spans(columns, level):
            room = sum(widths[start : start + count]) + len(_GAP) * (count - 1)
            widths[start] += max(len(heading) - room, 0)
    lines = []
    for level, name in enumerate(table.column_names):
        headings = [
            heading.center(sum(widths[start : start + count]) + len(_GAP) * (count - 1))
            if count > 1
            else heading.rjust(widths[start])
            for heading, start, count in spans(columns, level)
        ]
        lines.append(_GAP.join([name.rjust(stub_width), *headings]))
    rule = "-" * (stub_width + sum(widths) + len(_GAP) * len(widths))
    lines = [rule, *lines, *stub_lines[:1] * bool(table.row_names), rule]
    for stub, row in zip(stub_lines[1:], table.cells, strict=True):
        cells = [row[c].rjust(w) for c, w in zip(part, widths, strict=True)]
        lines.append(_GAP.join([stub.ljust(stub_width), *cells]))
    return [line.rstrip() for line in [*lines, rule]]


def _flat_headings(table: Table) -> list[str]:
    return [
        ", ".join(f"{n} = {v}" if n else v for n, v in zip(table.column_names, c, strict=True) if v)
        or "value"
        for c in table.columns
    ]


def markdown(table: Table) -> str:
    def escape(label: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|&$~])", r"\\\1", label)

    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(map(escape, cells)) + " |"

    lines = [f"**{escape(table.title)}**", ""] if table.title else []
    lines.append(line([*table.row_names, *_flat_headings(table)]))
    lines.append("|" + ":--|" * len(table.row_names) + "--:|" * len(table.columns))
    rows = zip(without_repeats(table.rows), table.cells, strict=True)
    lines += [line([*stub, *cells]) for stub, cells in rows]
    return "\n".join(lines) + "".join(f"\n\n{escape(note)}" for note in table.notes)


def latex(table: Table) -> str:
    def escape(label: str) -> str:
        return "".join(_LATEX.get(character, character) for character in label)

    stubs = max(len(table.row_names), 1)
    lines = [r"\begin{table}", r"\centering", rf"\caption{{{escape(table.title)}}}"]
    lines += [rf"\begin{{tabular}}{{{'l' * stubs}{'r' * len(table.columns)}}}", r"\toprule"]
    for level, name in enumerate(table.column_names):
        headings = [
            rf"\multicolumn{{{n}}}{{c}}{{{escape(h)}}}" for h, _, n in spans(table.columns, level)
        ]
        lines.append(
            " & ".join([rf"\multicolumn{{{stubs}}}{{r}}{{{escape(name)}}}", *headings]) + r" \\"
        )
    lines += [" & ".join(map(escape, table.row_names)) + r" \\", r"\midrule"]
    for stub, cells in zip(without_repeats(table.rows), table.cells, strict=True):
        lines.append(" & ".join(map(escape, [*(stub or [""]), *cells])) + r" \\")
    lines += [r"\bottomrule", r"\end{tabular}"]
    lines += [rf"\par\footnotesize {escape(note)}" for note in table.notes]
    return "\n".join([*lines, r"\end{table}"])


def spreadsheet_safe(cell: str) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    is_number = re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", cell)
    return f"'{cell}" if cell.lstrip()[:1] in tuple("=+-@") and not is_number else cell


def csv(table: Table) -> str:
    rows = [[*table.row_names, *_flat_headings(table)]]
    for stub, numbers in zip(table.rows, table.numbers, strict=True):
        rows.append([*stub, *("" if number != number else repr(number) for number in numbers)])
    buffer = io.StringIO()
    csv_module.writer(buffer, lineterminator="\n").writerows(map(spreadsheet_safe, r) for r in rows)
    return buffer.getvalue().rstrip("\n")
