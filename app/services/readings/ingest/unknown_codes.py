"""What to tell a sender of a code that is not registered. The advice must work for that sender, as it stands."""

from collections.abc import Iterable, Sequence
from urllib.parse import quote

from app.errors import join_names
from app.formats.findings import quoted
from app.schemas.base.common import check_code
from app.services.base.context import Caller
from app.services.readings.ingest.new_nodes import similar_codes

REGISTRATION_ROUTES = {"area": "/v1/areas/{}", "unit": "/v1/units/{}", "participant": "/v1/participants/{}"}


def is_valid_code(text: str) -> bool:
    try:
        check_code(text)
    except ValueError:
        return False
    return True


def unknown_code_message(
    caller: Caller, role: str, code: str, alike: Sequence[str], *, can_register: bool, has_others: bool = True
) -> str:
    """`can_register` is whether unknown=register settles it, and `has_others` whether skipping leaves anything."""
    missing = f"there is no {role} {quoted(code)}" + f", though there is {join_names(map(quoted, alike))}" * bool(alike)
    if not is_valid_code(code):
        remedies = ["Correct it, since a code has at most 64 characters and no slash"]
    elif not caller.is_operator:
        remedies = ["Correct it" if alike else "Ask an operator to register it"]
    elif can_register:
        remedies = ["Pass unknown=register to " + ("read it as that" if alike and role == "node" else "add it")]
    elif alike:
        remedies = ["Correct it"]
    else:
        needs = {"area": " and its timezone", "unit": ", or in a file of units"}.get(role, "")
        remedies = [f"Register it with PUT {REGISTRATION_ROUTES[role].format(quote(code))}{needs}"]
    return f"{missing}. {', or '.join(remedies + ['pass unknown=skip to leave its rows out'] * has_others)}."


def skipped_code_warnings(role: str, skipped: Iterable[str], known: Iterable[str]) -> list[str]:
    pairs = [f"{quoted(code)} is like {quoted(alike[0])}" for code, alike in similar_codes(skipped, known).items()]
    return [f"Some skipped codes may be other spellings of a registered {role}: {join_names(pairs)}."] * bool(pairs)
