"""What a study declares about its presentation: tables, and the paper to compare with."""

from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from mcsim.errors import InputError, unknown
from mcsim.study.grid import as_list

Names = Annotated[list[str], BeforeValidator(as_list)]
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


class TableSpec(Selection):
    """One table. `rows` and `columns` nest grid axes and the four dimensions of a selection."""

    title: str = ""
    note: str = ""
    rows: Names = []
    columns: Names = []
    digits: int = Field(default=3, ge=0, le=15)
    mcse: bool = False
    truth: bool = False
    replication: int | None = Field(
        default=None, ge=0
    )  # show this replication instead of a statistic


class FigureSpec(Selection):
    """One figure."""

    title: str = ""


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
