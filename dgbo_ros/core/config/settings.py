"""Checking the parts of a study, with errors that a user can act on."""

import re
from collections.abc import Iterable
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic_core import ErrorDetails

from dgbo_ros.core.config.document import Document, Key
from dgbo_ros.core.config.text import ROS_NAME, suggest

_MOST_VEHICLES = 1000
# An agent's name becomes a folder and a ROS namespace.
_AGENT_NAME = re.compile(r"(?=.{1,64}$)" + ROS_NAME)


def _refuse_truth_value(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"must be a number, not {str(value).lower()}.")
    return value


Number = Annotated[float, BeforeValidator(_refuse_truth_value), Field(allow_inf_nan=False)]
Whole = Annotated[int, BeforeValidator(_refuse_truth_value)]
Positive = Annotated[Number, Field(gt=0, le=1e9)]
NonNegative = Annotated[Number, Field(ge=0, le=1e9)]
Pair = tuple[Number, Number]


class Settings(BaseModel):
    """The base of every block of keys in a study."""

    model_config = ConfigDict(extra="forbid", frozen=True)


Model = TypeVar("Model", bound=BaseModel)


def validate(model: type[Model], data: Any, document: Document, key: Key = ()) -> Model:
    """`data`, which stands at `key` in the document, as a `model`."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        # A misspelt key also makes the right one missing; the misspelling is the cause.
        first = min(error.errors(), key=lambda details: details["type"] != "extra_forbidden")
        raise document.error((*key, *first["loc"]), _explain(first, model)) from None


def _explain(details: ErrorDetails, model: type[BaseModel]) -> str:
    kind = details["type"]
    location = details["loc"]
    if kind == "extra_forbidden":
        return f"unknown key. {suggest(location[-1], _keys_at(model, location[:-1]))}"
    if kind == "missing":
        return "is missing. Add this key."
    if kind == "value_error":
        return str(details["ctx"]["error"])
    given = "empty" if details["input"] is None else repr(details["input"])[:60]
    if kind in ("model_type", "dict_type"):
        return f"must be a mapping of keys, written {{key: value}}, not {given}."
    if kind in ("list_type", "tuple_type"):
        return f"must be a list, written [a, b], not {given}."
    if kind == "too_long":
        return f"has more than the limit of {details['ctx']['max_length']} entries. Remove some."
    if kind == "too_short":
        return f"needs at least {details['ctx']['min_length']} entries. Add some."
    return f"{details['msg'].replace('Input should', 'must', 1)}, not {given}."


def _keys_at(model: type[BaseModel], location: Key) -> list[str]:
    for part in location:
        if isinstance(part, str) and part in model.model_fields:
            model = _model_within(model.model_fields[part].annotation) or model
    return [field.alias or name for name, field in model.model_fields.items()]


def _model_within(annotation: Any) -> type[BaseModel] | None:
    if arguments := get_args(annotation):
        return next(filter(None, map(_model_within, arguments)), None)
    return annotation if isinstance(annotation, type) and issubclass(annotation, BaseModel) else None


def check_agent_names(names: Iterable[str], document: Document, key: Key) -> None:
    folders: dict[str, str] = {}
    for name in names:
        if not _AGENT_NAME.fullmatch(name):
            raise document.error(
                (*key, name),
                "an agent's name must start with a letter and hold at most 64 letters (A-Z), digits and "
                "single underscores between them. Rename it, for example to car_1.",
            )
        if twin := folders.get(name.lower()):
            problem = "stands twice" if twin == name else f"differs from '{twin}' only in letter case"
            raise document.error((*key, name), f"{problem}. Rename one.")
        folders[name.lower()] = name


def vehicle_names(value: Any) -> list[str]:
    """The names that a formation's `vehicles` gives, as a list or as a count. Raises ValueError."""
    if isinstance(value, list) and 0 < len(value) <= _MOST_VEHICLES:
        return [str(name) for name in value]
    if not str(value).isdecimal() or not 0 < int(value) <= _MOST_VEHICLES:
        raise ValueError(f"must be a number from 1 to {_MOST_VEHICLES} or a list of names, not {value!r}.")
    return [f"car_{number + 1}" for number in range(int(value))]
