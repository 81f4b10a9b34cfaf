"""What the macros of templates/forms.html need to draw a form again: what was typed, and each field's faults.

A page may have many forms, with fields of the same names. Each form that posts has an id, which it sends back as
`form_id`, and only the form with that id is filled in again. The page's main form has the id "".
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from starlette.datastructures import FormData, QueryParams

from app.console.parsing import ValidationFault
from app.errors import Fault, NodecastError
from app.remedies import capitalised
from app.reports.formatting import humanise
from app.schemas.base.common import Problem

FILTER_FORM_ID = "filter"
"""The id that all forms share which put their values in the address, such as a search or a range."""

_LIST_INDEX = re.compile(r"\[\d+\]$")
_PICKER_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d(:\d\d)?")
"""The values that a browser's `datetime-local` input can show."""


@dataclass
class ShownFault:
    """One fault of a refusal, as a page shows it."""

    message: str
    label: str | None = None
    """The label of the field concerned, which goes in front of the message in the summary."""
    element_id: str | None = None
    """The id of the message that is drawn beside the field. None if no field on the page is concerned."""


@dataclass
class FormState:
    """The state of one page's forms while it is drawn, from top to bottom. `begin` says which form comes next."""

    sent: FormData = field(default_factory=FormData)
    """The values that were sent. It is empty if no form is to be filled in again."""
    error: NodecastError | None = None

    def __post_init__(self) -> None:
        self._faults = self.error.faults if self.error else []
        self.summary = [ShownFault(fault.message.console, _fallback_label(fault)) for fault in self._faults]
        """Every fault, for the alert. Draw the alert after the fields, which give the faults their labels."""
        self.is_sent_form = False
        """Whether the form that is being drawn is the one that was sent."""

    @classmethod
    def of_filters(cls, query: QueryParams, error: NodecastError | None) -> "FormState":
        """Make the state of a page whose filters were refused. No form that posts takes these values."""
        return cls(FormData({**query, "form_id": FILTER_FORM_ID}), error)

    def begin(self, form_id: str) -> str:
        """Note that the fields which follow belong to this form. It returns "", so that a template can call it."""
        self.is_sent_form = bool(self.sent) and self.sent.get("form_id", "") == form_id
        return ""

    def value(self, name: str, default: object) -> str:
        """Return what a field should hold: what was typed in it, or else its default."""
        typed = self.sent.get(name) if self.is_sent_form else None
        if isinstance(typed, str):
            return typed
        return "" if default is None else str(default)

    def is_ticked(self, name: str, value: object, default: bool) -> bool:
        """Tell whether a checkbox should be ticked: as it was sent, or else by default."""
        if self.is_sent_form:
            return str(value) in self.sent.getlist(name)
        return default

    def had_file(self, name: str) -> bool:
        """Tell whether a file was sent in this field of a refused form. A page cannot give the file back."""
        if not (self.error and self.is_sent_form):
            return False
        return any(getattr(value, "filename", None) for value in self.sent.getlist(name))

    def needs_text_for_time(self, name: str) -> bool:
        """Tell whether a time must be a text box, since a date picker cannot take a UTC offset or show a bad value."""
        typed = self.value(name, "")
        if not typed:
            return False
        needs_offset = any(fault.type in ("ambiguous_time", "nonexistent_time") for fault in self._faults)
        return needs_offset or not _PICKER_TIME.fullmatch(typed)

    def take_faults(self, label: str, fields: Sequence[str]) -> list[ShownFault]:
        """Return the faults to draw beside a control, which stands for these fields of the request.

        Each fault goes to the first control that asks for it, in the form that was sent, and takes that one's label.
        """
        if not self.is_sent_form:
            return []
        taken = []
        for number, (fault, shown) in enumerate(zip(self._faults, self.summary, strict=True), start=1):
            if fault.field and shown.element_id is None and _LIST_INDEX.sub("", fault.field) in fields:
                shown.label = label.strip()
                shown.element_id = f"fault-{number}"
                taken.append(shown)
        return taken

    def has_fault_in(self, fields: Sequence[str]) -> bool:
        """Tell whether any of these fields is at fault, so that a folded part of a form can be opened."""
        return any(fault.field in fields for fault in self._faults)


def faults_of_problem(problem: Problem) -> list[ShownFault]:
    """Return the faults of a failed job. A job that failed before faults were stored has only the API's text."""
    if problem.faults:
        return [ShownFault(fault.console_message) for fault in problem.faults]
    if len(problem.errors) > 1:
        return [ShownFault(text) for text in problem.errors]
    return [ShownFault(problem.detail)]


def _fallback_label(fault: Fault) -> str | None:
    """Put a validation fault's field into words, in case the page has no control for it."""
    if isinstance(fault, ValidationFault) and fault.field:
        return capitalised(humanise(fault.field))
    return None
