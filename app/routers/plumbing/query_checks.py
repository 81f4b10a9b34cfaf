"""Read `dry_run` from any write's query, and refuse the parameters that it would be dangerous to ignore."""

from collections.abc import Collection
from difflib import get_close_matches
from urllib.parse import urlencode

from fastapi import Request
from fastapi.routing import APIRoute
from pydantic import BaseModel, TypeAdapter, ValidationError

from app.errors import InvalidInputError, join_names, replace_unprintable

DRY_RUN = "dry_run"
WRITE_METHODS = {"POST", "PUT", "PATCH", "DELETE"}
# How alike two names must be, from 0 to 1, for one to be taken as a slip for the other.
MIN_SIMILARITY_TO_OWN_NAME = 0.6
MIN_SIMILARITY_TO_OTHER_NAME = 0.85
_BOOLEAN = TypeAdapter(bool)


def declared_parameters(route: APIRoute) -> set[str]:
    """Give the names of the query parameters in a route's signature."""
    names: set[str] = set()
    for parameter in route.dependant.query_params:
        annotation = parameter.field_info.annotation
        if isinstance(annotation, type) and issubclass(annotation, BaseModel):
            names |= annotation.model_fields.keys()
        else:
            names.add(parameter.alias)
    return names


def reject_misplaced_parameters(request: Request, declared: set[str], of_any_route: Collection[str]) -> None:
    """Refuse a parameter that this route lacks, if another route has it or it is nearly a known one.

    Its sender expects it to have an effect. Any other name, such as a cache-buster's, is left to the route.
    """
    own = declared | {DRY_RUN} if request.method in WRITE_METHODS else declared
    for name in sorted(request.query_params.keys() - own):
        meant = [] if name in of_any_route else _nearest(name, own, MIN_SIMILARITY_TO_OWN_NAME)
        if meant:
            remedy = f"Did you mean {meant[0]}?"
        elif _nearest(name, of_any_route, MIN_SIMILARITY_TO_OTHER_NAME):
            remedy = f"The route takes {join_names(sorted(own), most=30) or 'none'}, and /docs lists any body's fields."
        else:
            continue
        raise InvalidInputError(f"{replace_unprintable(name):.80} is not a parameter of this route. {remedy}")


def _nearest(name: str, known: Collection[str], least_likeness: float) -> list[str]:
    return get_close_matches(name[:80].lower().replace("-", "_"), known, n=1, cutoff=least_likeness)


def is_dry_run(request: Request) -> bool:
    """Tell whether the request is a write with `dry_run=true`. Any doubt about the value is refused."""
    given = request.query_params.getlist(DRY_RUN) if request.method in WRITE_METHODS else []
    try:
        meanings = {_BOOLEAN.validate_python(value) for value in given}
    except ValidationError:
        meanings = {True, False}
    if len(meanings) > 1:
        raise InvalidInputError(f"dry_run is {join_names(map(repr, given)):.80}. Give it once, as true or false.")
    return True in meanings


def query_without_dry_run(request: Request) -> bytes:
    """Give the query string without `dry_run`, which a route's own model of its query would refuse."""
    return urlencode([(name, value) for name, value in request.query_params.multi_items() if name != DRY_RUN]).encode()
