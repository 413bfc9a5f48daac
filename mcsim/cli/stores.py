"""Commands that read a store."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from mcsim.errors import require_choice

Store = Annotated[Path, Argument(metavar="STORE", help="The folder that `mcsim run` wrote.")]


def status(store: Store) -> None:
    """Count what is done, failed and pending, and check every chunk."""
    from mcsim.cube.reader import Cube
    from mcsim.report.status import status_text

    print(status_text(Cube(store)))


def table(
    store: Store,
    name: Annotated[
        str | None, Argument(metavar="[TABLE]", help="A declared table. [default: all]")
    ] = None,
    format: Annotated[str, Option(help="text, markdown, latex or csv.")] = "text",
    mcse: Annotated[bool, Option("--mcse", help="Show Monte Carlo standard errors.")] = False,
    published: Annotated[bool, Option("--published", help="Show the paper's values too.")] = False,
) -> None:
    """Print a study's tables."""
    from mcsim.cube.reader import Cube
    from mcsim.report.pivot import NothingToShowError, build_table

    cube = Cube(store)
    changes: dict[str, Any] = {"mcse": True} if mcse else {}
    tables = []
    for key in [] if name else cube.manifest.study.tables:
        try:
            tables.append(build_table(cube, key, changes, published))
        except NothingToShowError:
            continue
    tables = tables or [build_table(cube, name, changes, published)]
    print("\n\n".join(table.render(format) for table in tables))


def compare(store: Store, format: Annotated[str, Option(help="text or csv.")] = "text") -> None:
    """Compare the results with the paper's printed values."""
    from mcsim.cube.reader import Cube
    from mcsim.report import agreement
    from mcsim.report.formats import spreadsheet_safe

    require_choice("format", format, ("text", "csv"))
    cube = Cube(store)
    comparison = agreement.compare(cube)
    if format == "csv":
        safe = comparison.map(
            lambda cell: spreadsheet_safe(cell) if isinstance(cell, str) else cell
        )
        print(safe.to_csv(index=False, lineterminator="\n"), end="")
        return
    for name, rows in comparison.groupby("table", sort=False):
        print(agreement.details(str(name), rows), end="\n\n")
    print(agreement.shares(cube, comparison))
