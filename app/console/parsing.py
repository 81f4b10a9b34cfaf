"""Turn the text of a form or an address into a request model, with faults in the form's own terms."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from decimal import Decimal
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from app.errors import Fault, InvalidInputError, NodecastError
from app.schemas.base.validation import NUMBER_BOUNDS, fault_from_validation

Model = TypeVar("Model", bound=BaseModel)


class ValidationFault(Fault):
    """A fault whose console wording, such as "This is required.", needs its field's label in front of it."""


def parse_fields(model: type[Model], fields: Mapping[str, Any], *, typed_in_percent: Collection[str] = ()) -> Model:
    """Build a model from a form's text, or raise InvalidInputError. A blank field counts as one that was left out.

    `typed_in_percent` names the fields that the model holds as fractions, but that the form shows as percentages.
    """
    given = {name: value for name, value in fields.items() if value not in ("", None)}
    try:
        return model.model_validate(given, strict=False)
    except ValidationError as invalid:
        faults = [_fault_of_form(error, typed_in_percent) for error in invalid.errors()]
        raise InvalidInputError.from_faults(faults) from None


def percent_to_fraction(percent: str, *, field: str) -> float:
    """Convert a typed percentage to a fraction, or raise InvalidInputError about `field`.

    The division is in decimal, so that 0.07% is the same factor as 0.0007 is through the API.
    """
    try:
        return float(Decimal(percent) / 100)
    except (ArithmeticError, ValueError):
        raise InvalidInputError("Give the factor as a percentage, such as 12.5.", field=field) from None


@contextmanager
def inputs_named(pattern: str) -> Iterator[None]:
    """Point the faults that the block raises at inputs whose names follow a pattern, such as "unit0_{}".

    Use this where one form holds the same model several times. The braces stand for the model's field.
    """
    try:
        yield
    except NodecastError as error:
        error.faults = [
            replace(fault, field=pattern.format(fault.field)) if fault.field else fault for fault in error.faults
        ]
        raise


def _fault_of_form(error: Mapping[str, Any], typed_in_percent: Collection[str]) -> Fault:
    """Convert one of Pydantic's errors to a fault, reworded where the form's control differs from the model's field."""
    fault = fault_from_validation(error)
    if fault.type == "conflicting_values":  # A check of several fields words its own, complete sentence.
        return fault
    if error["type"] == "too_short" and error["input"] == []:
        return ValidationFault("Choose at least one.", None, "required", fault.field)
    if error["type"] == "too_short" and error["input"] == {}:
        return ValidationFault("Fill in at least one.", None, "required", fault.field)
    if error["type"] in NUMBER_BOUNDS:
        return _fault_of_bound(error, fault.field, typed_in_percent)
    return ValidationFault(fault.cause, fault.remedy, fault.type, fault.field)


def _fault_of_bound(error: Mapping[str, Any], field: str | None, typed_in_percent: Collection[str]) -> Fault:
    """Word a number that is out of range as it was typed: in percent, if the form's field is a percentage."""
    model_field = (field or "").partition(".")[0]
    scale = 100 if model_field in typed_in_percent else 1
    unit = "%" if model_field in typed_in_percent or model_field.endswith("_pct") else ""

    def as_typed(number: str | float) -> str:
        if isinstance(number, str):
            return f"{number:.80}{unit}"
        rounded = Decimal(f"{scale * number:.12g}")
        return f"{rounded:f}{unit}"  # In full, and never as 1e-06.

    bound_key, remedy = NUMBER_BOUNDS[error["type"]]
    cause = f"{as_typed(error['input'])} is not allowed."
    return ValidationFault(cause, remedy.format(as_typed(error["ctx"][bound_key])), "out_of_range", field)
