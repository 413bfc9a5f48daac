"""A laid-out table, ready to be written in any format."""

from dataclasses import dataclass

import pandas as pd

from mcsim.errors import require_choice

FORMATS = ("text", "markdown", "latex", "csv")
Labels = tuple[str, ...]


@dataclass(frozen=True, repr=False)
class Table:
    """Cells of text under nested row and column labels, and the numbers behind them."""

    title: str
    row_names: Labels
    column_names: Labels
    rows: list[Labels]
    columns: list[Labels]
    cells: list[list[str]]
    numbers: list[list[float]]
    notes: Labels = ()

    def render(self, format: str = "text", *, width: int | None = None) -> str:
        """The table as text, markdown, latex or csv. Text wraps to `width` columns."""
        from mcsim.report import formats

        require_choice("format", format, FORMATS)
        return formats.text(self, width) if format == "text" else getattr(formats, format)(self)

    def to_frame(self) -> pd.DataFrame:
        """The unrounded numbers."""
        return pd.DataFrame(
            self.numbers, _index(self.rows, self.row_names), _index(self.columns, self.column_names)
        )

    def _repr_html_(self) -> str:
        return self.to_frame().to_html()

    def __repr__(self) -> str:
        return self.render()


def _index(labels: list[Labels], names: Labels) -> pd.Index | None:
    if len(names) > 1:
        return pd.MultiIndex.from_tuples(labels, names=names)
    return pd.Index([label[0] for label in labels], name=names[0]) if names else None
