"""Read `dry_run` from a write's query, and refuse the unknown parameters that it would be dangerous to ignore."""

from collections.abc import Collection
from difflib import get_close_matches
from urllib.parse import urlencode

from fastapi import Request
from fastapi.routing import APIRoute
from pydantic import BaseModel, TypeAdapter, ValidationError

from app.errors import InvalidInputError, join_names, replace_unprintable

DRY_RUN = "dry_run"
WRITE_METHODS = {"POST", "PUT", "PATCH", "DELETE"}
# How alike two names must be, from 0 to 1, for one to be taken as a misspelling of the other.
MIN_SIMILARITY_TO_OWN_NAME = 0.6
MIN_SIMILARITY_TO_OTHER_NAME = 0.85
MAX_QUOTED_LENGTH = 80
"""How many characters of a caller's name or value are compared, or quoted in a refusal."""
MAX_LISTED_PARAMETERS = 30
_BOOLEAN = TypeAdapter(bool)


def declared_parameters(route: APIRoute) -> set[str]:
    """Return the names of the query parameters in a route's signature, including the fields of its query model."""
    names: set[str] = set()
    for parameter in route.dependant.query_params:
        annotation = parameter.field_info.annotation
        if isinstance(annotation, type) and issubclass(annotation, BaseModel):
            names |= annotation.model_fields.keys()
        else:
            names.add(parameter.alias)
    return names


def reject_misplaced_parameters(request: Request, declared: set[str], of_any_route: Collection[str]) -> None:
    """Raise InvalidInputError for an undeclared query parameter that is another route's, or resembles a known one.

    The sender of such a parameter, as of `dryrun=true`, expects it to have an effect. Any other name, such as a
    cache-buster's, is left to the route. `declared` has this route's names, and `of_any_route` those of all routes.
    """
    accepted = declared | {DRY_RUN} if request.method in WRITE_METHODS else declared
    for name in sorted(request.query_params.keys() - accepted):
        intended = None if name in of_any_route else _closest_name(name, accepted, MIN_SIMILARITY_TO_OWN_NAME)
        if intended:
            remedy = f"Did you mean {intended}?"
        elif _closest_name(name, of_any_route, MIN_SIMILARITY_TO_OTHER_NAME):
            accepted_names = join_names(sorted(accepted), most=MAX_LISTED_PARAMETERS) or "none"
            remedy = f"The route takes {accepted_names}, and /docs lists any body's fields."
        else:
            continue
        safe_name = replace_unprintable(name)[:MAX_QUOTED_LENGTH]
        raise InvalidInputError(
            f"{safe_name} is not a parameter of this route.", remedy, type="unknown_field", field=safe_name
        )


def _closest_name(name: str, known: Collection[str], min_similarity: float) -> str | None:
    """Return the known name that is most like this one, or None if none is similar enough."""
    normalised = name[:MAX_QUOTED_LENGTH].lower().replace("-", "_")
    matches = get_close_matches(normalised, known, n=1, cutoff=min_similarity)
    return matches[0] if matches else None


def is_dry_run(request: Request) -> bool:
    """Return whether the request is a write with `dry_run=true`.

    A value that is not a boolean, or values that disagree, raise InvalidInputError, since a guess could store a trial.
    """
    if request.method not in WRITE_METHODS:
        return False
    texts = request.query_params.getlist(DRY_RUN)
    try:
        values = {_BOOLEAN.validate_python(text) for text in texts}
    except ValidationError:
        values = {True, False}  # Unreadable text could mean either.
    if len(values) > 1:
        quoted = join_names(map(repr, texts))[:MAX_QUOTED_LENGTH]
        raise InvalidInputError(f"dry_run is {quoted}.", "Give it once, as true or false.", field=DRY_RUN)
    return True in values


def query_without_dry_run(request: Request) -> bytes:
    """Return the query string without `dry_run`, which a route's own query model would refuse as unknown."""
    others = [(name, value) for name, value in request.query_params.multi_items() if name != DRY_RUN]
    return urlencode(others).encode()
