"""Commands that read a store."""

import re
import sys
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from mcsim.errors import InputError, require_choice

if TYPE_CHECKING:
    from mcsim.cube.reader import Cube
    from mcsim.report.table import Table

Store = Annotated[Path, Argument(metavar="STORE", help="The folder that `mcsim run` wrote.")]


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

    changes: dict[str, Any] = {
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
    format: Annotated[str, Option(help="text, markdown, latex, csv or html.")] = "text",
    quantity: Quantity = None,
    statistic: Statistic = None,
    estimator: Estimators = None,
    variable: Variable = None,
    where: Where = None,
    replication: Replication = None,
    rows: Rows = None,
    columns: Columns = None,
    digits: Annotated[int | None, Option(metavar="D", help="Decimals to show.")] = None,
    mcse: Annotated[
        bool | None, Option("--mcse/--no-mcse", help="Show Monte Carlo standard errors.")
    ] = None,
    truth: Truth = None,
    published: Annotated[bool, Option("--published", help="Show the paper's values too.")] = False,
    title: Title = None,
) -> None:
    """Print a study's tables, or one that the options describe."""
    from mcsim.cube.reader import Cube
    from mcsim.report import defaults
    from mcsim.report.formats.csv import from_rows
    from mcsim.report.pivot import build_table
    from mcsim.report.request import nothing_to_show
    from mcsim.report.table import FORMATS

    require_choice("format", format, FORMATS)
    cube = Cube(store)
    own = _changes(
        cube, None, quantity=quantity, statistic=statistic, replication=replication, rows=rows,
        columns=columns, title=title,
    )  # fmt: skip
    changes = own | _changes(
        cube, where, estimator=estimator, variable=variable, digits=digits, mcse=mcse, truth=truth
    )
    declared = cube.manifest.study.tables
    if name is not None or own or (format == "csv" and not declared):
        print(build_table(cube, name, changes, published).render(format))
        return

    def build(key: str | None, spec: Mapping[str, Any]) -> "Table":
        return build_table(cube, key, {**spec, **changes}, published)

    tables = dict(defaults.available(build, declared, defaults.tables(cube)))
    if not tables:
        raise nothing_to_show(cube, "any table")
    texts = [table.render(format) for table in tables.values()]
    if format == "csv" and len(texts) > 1:
        titles = (from_rows([[table.title]]) for table in tables.values())
        texts = [f"{title}\n{text}" for title, text in zip(titles, texts, strict=True)]
    print(*texts, sep="\n\\clearpage\n\n" if format == "latex" else "\n\n")
    _name_the_missing("tables", declared, tables)


def _name_the_missing(kind: str, declared: Collection[str], shown: Collection[str]) -> None:
    from mcsim.report.labels import printable
    from mcsim.report.status import listed

    if missing := [name for name in declared if name not in shown]:
        print(
            printable(f"The store has no results for these {kind}: {listed(missing)}."),
            file=sys.stderr,
        )


def compare(
    store: Store,
    name: Annotated[
        str | None, Argument(metavar="[TABLE]", help="One of the paper's tables. [default: all]")
    ] = None,
    format: Annotated[str, Option(help="text or csv.")] = "text",
    disagreeing: Annotated[
        bool, Option("--disagreeing", help="List only the values that disagree.")
    ] = False,
) -> None:
    """Compare the results with the paper's printed values."""
    from mcsim.cube.reader import Cube
    from mcsim.report import agreement
    from mcsim.report.formats.csv import from_rows

    require_choice("format", format, ("text", "csv"))
    cube = Cube(store)
    listed = comparison = agreement.compare(cube)
    if name is not None:
        require_choice("table", name, agreement.printed_values(cube)["table"].unique())
        listed = listed[listed["table"] == name]
    if disagreeing:
        listed = listed[~listed["agrees"]]
    if format == "csv":
        print(from_rows([listed.columns, *listed.to_numpy(object).tolist()]))
        return
    for key, rows in listed.groupby("table", sort=False):
        print(agreement.details(str(key), rows, cube.manifest.study.labels), end="\n\n")
    print(agreement.shares(cube, comparison, name))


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
    x_label: Annotated[str | None, Option(metavar="TEXT", help="Replace the label below.")] = None,
    y_label: Annotated[str | None, Option(metavar="TEXT", help="Replace the label beside.")] = None,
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
        columns=columns, log=log, share=share, truth=truth, title=title, x_label=x_label,
        y_label=y_label,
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
    if name is None and not changes:
        _name_the_missing("figures", cube.manifest.study.figures, figures)


def report(
    store: Store,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Where to write it. [default: beside the store]")
    ] = None,
) -> None:
    """Write one HTML file with the tables, the figures, the failures and how to rerun."""
    from mcsim.results import Results

    print(Results(store).report(out))
