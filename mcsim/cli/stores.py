"""Commands that read a store."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from mcsim.errors import InputError, require_choice

if TYPE_CHECKING:
    from mcsim.cube.reader import Cube

Store = Annotated[Path, Argument(metavar="STORE", help="The folder that `mcsim run` wrote.")]
Published = Annotated[bool, Option("--published", help="Show the paper's values too.")]


def _names(metavar: str, help: str) -> Any:
    return Option(metavar=metavar, help=help, show_default=False)


Listed = list[str] | None
Quantity = Annotated[Listed, _names("NAMES", "Outputs to show, with commas between them.")]
Statistic = Annotated[
    Listed, _names("NAMES", "mean, variance, sd, q1, median, q3, bias, rmse or coverage.")
]
Estimators = Annotated[Listed, _names("NAMES", "Show these estimators only.")]
Variable = Annotated[Listed, _names("NAMES", "Show these entries of a vector only.")]
Where = Annotated[Listed, _names("AXIS=V1,V2", "Show these values of an axis only. Repeatable.")]
Rows = Annotated[Listed, _names("AXES", "Axes to nest down the page, outermost first.")]
Columns = Annotated[Listed, _names("AXES", "Axes to nest across the page, outermost first.")]
Replication = Annotated[
    int | None, Option(metavar="NUMBER", help="Show this replication, not a statistic.")
]
Truth = Annotated[bool | None, Option("--truth/--no-truth", help="Show the true values.")]
Title = Annotated[str | None, Option(metavar="TEXT", help="Replace the title.")]


def _changes(cube: "Cube", where: Listed, **options: Any) -> dict[str, Any]:
    """The options that were given, as the keys of a declaration."""
    from mcsim.study.overrides import parse_assignments

    contents = cube.manifest.contents
    whole = {*contents, *cube.manifest.study.grid}  # a name may itself hold a comma
    whole.update(name for c in contents.values() for name in (*c.quantities, *c.variables))

    def split(text: str) -> list[str]:
        return [text] if text in whole else [part.strip() for part in text.split(",") if part]

    changes = {
        key: [name for text in value for name in split(text)] if isinstance(value, list) else value
        for key, value in options.items()
        if value is not None
    }
    for assignment in where or []:
        axis, equals, text = assignment.partition("=")
        if not equals or not text:
            raise InputError(f'--where is "{assignment}". Write it like --where n=200,500.')
        is_label = text in cube.manifest.positions().get(axis, ())
        values = {axis: [text]} if is_label else parse_assignments([assignment])
        changes["where"] = {**changes.get("where", {}), **values}
    return changes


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


def plot(
    store: Store,
    name: Annotated[
        str | None, Argument(metavar="[FIGURE]", help="A declared figure. [default: all]")
    ] = None,
    out: Annotated[
        Path, Option(metavar="PATH", help="A .png, .pdf or .svg file, or a folder.")
    ] = Path("figures"),
    format: Annotated[str, Option(help="png, pdf or svg, for figures in a folder.")] = "png",
    kind: Annotated[str | None, Option(help="line, heatmap, density, box or agreement.")] = None,
    quantity: Quantity = None,
    statistic: Statistic = None,
    estimator: Estimators = None,
    variable: Variable = None,
    where: Where = None,
    replication: Replication = None,
    x: Annotated[str | None, Option("--x", metavar="AXIS", help="What runs across.")] = None,
    y: Annotated[str | None, Option("--y", metavar="AXIS", help="What runs up a heat map.")] = None,
    lines: Annotated[Listed, _names("AXES", "Draw a line or a box for each value.")] = None,
    rows: Rows = None,
    columns: Columns = None,
    log: Annotated[Listed, _names("x,y", "Make these scales logarithmic.")] = None,
    share: Annotated[
        bool | None, Option("--share/--no-share", help="Give like panels one scale.")
    ] = None,
    truth: Truth = None,
    title: Title = None,
    caption: Annotated[bool, Option(help="Draw the title and the notes.")] = True,
) -> None:
    """Draw a study's figures, or one that the options describe."""
    from mcsim.cube.reader import Cube
    from mcsim.report import defaults, files
    from mcsim.report.figures.build import build_figure
    from mcsim.report.figures.style import FORMATS, saved
    from mcsim.report.request import nothing_to_show

    is_file = bool(out.suffix) and not out.is_dir()
    format = out.suffix[1:].lower() if is_file else format
    require_choice("figure format", format, FORMATS)
    cube = Cube(store)
    changes = _changes(
        cube, where, kind=kind, quantity=quantity, statistic=statistic, estimator=estimator,
        variable=variable, replication=replication, x=x, y=y, lines=lines, rows=rows,
        columns=columns, log=log, share=share, truth=truth, title=title,
    )  # fmt: skip
    if name is not None or changes:
        figures = {name or kind or "line": build_figure(cube, name, changes, caption)}
    else:
        figures = dict(
            defaults.available(
                lambda key, spec: build_figure(cube, key, spec, caption),
                cube.manifest.study.figures,
                defaults.figures(cube),
            )
        )
    if not figures:
        raise nothing_to_show(cube, "any figure")
    if is_file and len(figures) > 1:
        raise InputError(
            f"There are {len(figures)} figures, and {out} is one file. Give --out a folder, or "
            f"name one of: {', '.join(figures)}."
        )
    written: list[Path] = []
    for key, figure in figures.items():
        stem = re.sub(r"[^\w.-]+", "_", f"{cube.manifest.study.name}-{key}")[:150]
        path = out if is_file else out / f"{stem}.{format}"
        path = path.with_stem(f"{stem}-{len(written) + 1}") if path in written else path
        written.append(path)
        print(files.write(path, saved(figure, format)))
