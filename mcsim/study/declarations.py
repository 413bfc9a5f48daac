"""What a study declares about its presentation: tables, figures and a paper to compare with."""

from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, FiniteFloat, ValidationError

from mcsim.errors import InputError, unknown
from mcsim.study.grid import as_list


def _as_names(given: Any) -> list[Any]:
    """Labels that are numbers, as a vector's may be, can be written without quotes."""
    return [str(name) if type(name) in (int, float) else name for name in as_list(given)]


def _as_numbers(given: Any) -> Any:
    return given if isinstance(given, dict) else as_list(given)


Names = Annotated[list[str], BeforeValidator(_as_names)]
Numbers = Annotated[list[FiniteFloat], BeforeValidator(_as_numbers)]
Values = Annotated[list[Any], BeforeValidator(as_list)]


class Declaration(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Selection(Declaration):
    """A part of the cube. An empty list selects everything, except that statistic is the mean."""

    estimator: Names = []
    quantity: Names = []
    variable: Names = []
    statistic: Names = ["mean"]
    where: dict[str, Values] = {}


class Display(Selection):
    """What tables and figures share. `rows` and `columns` nest axes and a selection's parts."""

    title: str = ""
    note: str = ""
    rows: Names = []
    columns: Names = []
    truth: bool = False
    replication: int | None = Field(default=None, ge=0)  # shown in place of a statistic


class TableSpec(Display):
    """One table."""

    digits: int = Field(default=3, ge=0, le=15)
    mcse: bool = False


class FigureSpec(Display):
    """One figure. Its `rows` and `columns` are of panels."""

    kind: Literal["line", "heatmap", "density", "box", "agreement"] = "line"
    x: str = ""
    y: str = ""  # of a heat map
    lines: Names = []
    bands: bool = True
    marks: Numbers | dict[str, Numbers] = []  # values of x, for all panels or by a panel's label
    log: Annotated[list[Literal["x", "y"]], BeforeValidator(as_list)] = []
    share: bool = True
    x_label: str = ""
    y_label: str = ""
    x_limits: tuple[FiniteFloat, FiniteFloat] | None = None
    y_limits: tuple[FiniteFloat, FiniteFloat] | None = None


class Paper(Declaration):
    """A paper's printed values, as the text of a tidy CSV file."""

    citation: str = ""
    replications: int = Field(default=1000, ge=1)
    values: str


Model = TypeVar("Model", bound=BaseModel)


def parse(model: type[Model], given: Any, place: str) -> Model:
    """`given` as a `model`, or one message about its first fault."""
    try:
        return model.model_validate(given)
    except ValidationError as error:
        # A misspelt key also shows up as a missing one, and the spelling is the cause.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    key = ".".join(map(str, fault["loc"]))
    if fault["type"] == "extra_forbidden":
        raise unknown(f"key in {place}:", key, model.model_fields)
    if fault["type"] == "missing":
        raise InputError(f'The key "{key}" is missing from {place}. Add it.')
    raise InputError(f"In {place}, {key or 'the value'} is {fault['input']!r}. {fault['msg']}.")
