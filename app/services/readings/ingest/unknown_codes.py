"""Word the fault or warning for a code that is not registered. The advice must work for that sender and that file."""

from collections.abc import Iterable, Sequence
from urllib.parse import quote

from app.errors import Fault, join_names
from app.formats.findings import quoted
from app.remedies import Wording, by_means_of, joined, pass_option, sentence
from app.schemas.base.common import check_code
from app.services.base.context import Caller
from app.services.readings.ingest.new_nodes import similar_codes

REGISTRATION_REASON = "Registered by an import"
"""The audit log's reason for what `unknown=register` adds."""
REGISTRATION_ROUTES = {"area": "/v1/areas/{}", "unit": "/v1/units/{}", "participant": "/v1/participants/{}"}
REGISTRATION_PAGES = {"area": "Setup > Areas", "unit": "Setup > Units", "participant": "Setup > Units"}
OR_SKIP_ITS_ROWS = joined(", or ", pass_option("unknown", "skip"), " to leave its rows out")


def is_valid_code(text: str) -> bool:
    """Tell whether the text could be registered as a code."""
    try:
        check_code(text)
    except ValueError:
        return False
    return True


def unknown_code_fault(
    caller: Caller,
    location: str,
    role: str,
    code: str,
    similar: Sequence[str],
    *,
    can_register: bool,
    has_other_rows: bool = True,
) -> Fault:
    """Return the fault for an unknown area, unit, node or participant, with a remedy that this caller can follow.

    `similar` are the registered codes that it resembles. `can_register` is whether `unknown=register` would settle it,
    and `has_other_rows` is whether skipping it would leave anything to store.
    """
    cause = f"{location}: there is no {role} {quoted(code)}"
    if similar:
        cause += f", though there is {join_names(map(quoted, similar))}"

    field = None
    remedy: str | Wording
    if not is_valid_code(code):
        remedy = "Correct it, since a code has at most 64 characters and no slash"
    elif not caller.is_operator:
        remedy = "Correct it" if similar else "Ask an operator to register it"
    elif can_register:
        effect = "read it as that" if similar and role == "node" else "add it"
        remedy = joined(pass_option("unknown", "register"), f" to {effect}")
        field = "unknown"
    elif similar:
        remedy = "Correct it"
    else:
        remedy = _how_to_register(role, code)
    if has_other_rows:
        remedy = joined(remedy, OR_SKIP_ITS_ROWS)
        field = "unknown"
    return Fault(f"{cause}.", sentence(remedy, "."), "unknown_code", field)


def skipped_code_warnings(role: str, skipped_codes: Iterable[str], known_codes: Iterable[str]) -> list[str]:
    """Return one warning that names the skipped codes that resemble registered ones, or none if no code does."""
    similar_by_code = similar_codes(skipped_codes, known_codes)
    if not similar_by_code:
        return []
    pairs = [f"{quoted(code)} is like {quoted(similar[0])}" for code, similar in similar_by_code.items()]
    return [f"Some skipped codes may be other spellings of a registered {role}: {join_names(pairs)}."]


def _how_to_register(role: str, code: str) -> Wording:
    route = REGISTRATION_ROUTES[role].format(quote(code))
    remedy = joined("Register it ", by_means_of(f"PUT {route}", page=REGISTRATION_PAGES[role]))
    if role == "area":
        with_zone = ", with its time zone"
        return joined(remedy, Wording(api=" and its timezone", command=with_zone, console=with_zone))
    if role == "unit":
        return joined(remedy, ", or in a file of units")
    return remedy
