"""How the console shows a refusal: in its own words, beside the field, on the page that the person was using."""

import re
from pathlib import Path

import pytest
from sqlalchemy.exc import OperationalError

from app import console
from app.config import MIB, Settings
from app.console import jobs
from app.console.form_state import faults_of_problem
from app.errors import BusyError, InvalidInputError
from app.remedies import IMPORT_CHOICE_LABELS, IMPORT_OPTION_LABELS, Wording
from app.schemas.base.common import Problem
from app.services.base.rate_limits import RateLimits
from app.services.ldf import transfers
from app.services.registry import api_keys
from tests.console.support import Page, open_page, visible_text
from tests.support import Browser, refused, register_unit, sample_area, sample_snapshot, unit_with_errors

OVERRIDES = "/console/areas/FA/overrides"
TRANSFERS = "/console/areas/FA/transfers"
TRANSFER = {"from_node": "A", "to_node": "B", "mw": "1", "reason": "Feeder work"}
SAME_ORIGIN = {"Sec-Fetch-Site": "same-origin"}


@pytest.fixture
def browser(api):
    sample_area(api)
    return Browser(api)


def raising(error):
    def fail(*_arguments):
        raise error

    return fail


def test_a_percentage_is_refused_in_percent_beside_its_field(browser):
    page = open_page(browser, "/console/setup/areas/FA").send(browser, "Add the node", node="E", initial_pct="-5")
    assert page.faults() == [("initial_pct", "-5% is not allowed. Give 0% or more.")]
    assert page.alert == "Not done. Initial factor, %: -5% is not allowed. Give 0% or more."
    assert (page.status, page.form("Add the node").values()["node"]) == (422, ["E"])

    rows = {"node": ["A", "B"], "factor_pct": ["10", "150"]}
    page = open_page(browser, OVERRIDES).send(browser, "Preview", **rows, reason="Works")
    assert page.alert == "Not done. Factor 2, %: 150% is not allowed. Give 100% or less."
    assert [row.get("aria-invalid") for row in page.form("Preview").named("factor_pct")][:2] == [None, "true"]


@pytest.mark.parametrize(
    ("path", "button", "field", "typed", "message"),
    [
        ("setup/areas/FA", "Save settings", "default_loss_pct", "-5", "-5% is not allowed. Give 0% or more."),
        ("reports", "Read a draft", "year", "5", "5 is not allowed. Give 1981 or more."),
        (
            "areas/FA/proposals",
            "Propose special days",
            "country",
            "XX",
            "No holidays are known for the country XX. "
            "Give an ISO 3166 country such as PH, and a subdivision such as NSW.",
        ),
        ("areas/FA/studies", "Run accuracy study", "bin_width_mw", "0", "0 is not allowed. Give 0.000001 or more."),
        (
            "setup/notifications",
            "Add the address",
            "address",
            "x",
            "'x' is not allowed. Give one email address, such as name@example.com.",
        ),
    ],
)
def test_a_value_is_refused_in_plain_words(browser, path, button, field, typed, message):
    page = open_page(browser, f"/console/{path}").send(browser, button, **{field: typed})
    assert page.faults() == [(field, message)]


@pytest.mark.parametrize("field", ["from_node", "to_node"])
def test_a_transfers_unknown_node_is_marked(browser, field):
    page = open_page(browser, TRANSFERS).send(browser, "Preview", **TRANSFER | {field: "farm"})
    assert [name for name, _ in page.faults()] == [field]


def test_an_exclusions_unknown_area_is_marked(browser):
    window = {"start": "2025-03-01T10:00", "end": "2025-03-01T11:00"}
    page = open_page(browser, "/console/claims").send(browser, "Exclude", area="NOPE", **window)
    assert page.faults() == [("area", "There is no area NOPE. Register it under Setup > Areas.")]


def test_an_empty_file_is_marked(api, browser):
    page = open_page(browser, "/console/imports").send(browser, "Check the file", None, 0, {"file": ("a.csv", b"")})
    assert [name for name, _ in page.faults()] == ["file"]

    unit_with_errors(api, [20, 22], "SUN")
    window = {"start": "2025-03-01T10:00", "end": "2025-03-01T11:00"}
    page = open_page(browser, "/console/units/SUN?year=2025")
    page = page.send(browser, "Exclude", None, 0, {"evidence": ("a.pdf", b"")}, **window)
    assert page.faults() == [("evidence", "The file is empty. Choose another file.")]


@pytest.mark.parametrize(("path", "button"), [("studies", "Run loss study"), ("predispatch", "Backtest demand")])
def test_a_backwards_range_stays_on_its_form_and_queues_no_job(api, browser, monkeypatch, path, button):
    monkeypatch.setattr(jobs, "queue_if_worker_runs", raising(AssertionError("The job was queued.")))
    page = open_page(browser, f"/console/areas/FA/{path}").send(browser, button, start="2025-03-02", end="2025-03-01")
    assert [name for name, _ in page.faults()] == ["end"]


def test_an_overrides_rows_are_refused_in_the_forms_own_terms(browser):
    form = open_page(browser, OVERRIDES)
    page = form.send(browser, "Preview", node=["A", "B"], factor_pct=["60", "60"], reason="Works")
    assert "sum to 120%, which is more than 100%." in page.alert
    page = form.send(browser, "Preview", node=["A", ""], factor_pct=["10", "5"], reason="Works")
    assert page.alert == "Not done. Nodes and factors: A factor has no node. Name its node, or clear it."


def test_an_empty_group_of_checkboxes_asks_for_one(browser):
    page = open_page(browser, "/console/areas/FA/predispatch").send(browser, "Backtest demand", methods=[])
    assert page.alert == "Not done. Demand methods: Choose at least one."
    assert "methods" not in page.form("Backtest demand").values()
    page = open_page(browser, "/console/setup/notifications").send(browser, "Add the webhook", url="http://127.0.0.1/")
    assert set(page.faults()) == {("events", "Choose at least one.")}


def test_only_the_form_that_was_sent_is_filled_in_and_marked(api, browser):
    studies = open_page(browser, "/console/areas/FA/studies")
    page = studies.send(browser, "Run loss study", start="2020-01-02", end="")
    assert page.faults() == [("end", "This is required.")]
    assert page.form("Run loss study").values()["start"] == ["2020-01-02"]
    assert page.form("Run accuracy study").values()["end"] == studies.form("Run accuracy study").values()["end"]

    for hour in (1, 2):
        api.post("/areas/FA/ldf-overrides", day_type=1, hour=hour, factors={"A": 0.5}, reason="Works")
    page = open_page(browser, OVERRIDES).send(browser, "Revoke", None, 1, reason="x" * 5000)
    reasons = [form.named("reason")[0] for form in page.forms if form.named("reason")]
    assert [(len(reason["value"]), "aria-invalid" in reason) for reason in reasons] == [
        (0, False),
        (0, False),
        (5000, True),
    ]


def test_inputs_that_repeat_a_model_get_their_own_faults(browser):
    limits = {"solar_mape_limit_pct": "10"}
    page = open_page(browser, "/console/reports").send(browser, "Read a draft", **limits)
    assert page.faults() == [("solar_perc95_limit_pct", "This is required.")]
    assert "<details open>" in page.response.text

    file = {"file": ("m.csv", b"unit,interval_end,metered_mwh\nNEW,2025-03-01 01:00,5\n")}
    page = open_page(browser, "/console/imports").send(browser, "Check the file", None, 0, file)
    unit = {"area": "FA", "participant": "P", "technology": "wind", "interval_minutes": 60}
    typed = {f"unit0_{name}": value for name, value in unit.items()}
    page = page.send(browser, "Add and check again", None, 0, file, **typed)
    assert page.alert == "Not done. Capacity, MW: This is required."
    assert page.faults() == [("unit0_installed_capacity_mw", "This is required.")]


def test_a_services_fault_is_shown_in_its_console_wording(browser, monkeypatch):
    remedy = Wording(api="Use PUT /v1/nodes.", command="Use --node.", console="Add it under Setup.")
    error = InvalidInputError("There is no such node.", remedy, field="to_node")
    monkeypatch.setattr(transfers, "preview", raising(error))
    page = open_page(browser, TRANSFERS).send(browser, "Preview", **TRANSFER)
    assert page.faults() == [("to_node", "There is no such node. Add it under Setup.")]
    assert "/v1" not in page.response.text

    problem = Problem.from_error(error)
    assert [fault.message for fault in faults_of_problem(problem)] == ["There is no such node. Add it under Setup."]
    problem.faults = []  # As for a job that failed before faults were stored.
    assert [fault.message for fault in faults_of_problem(problem)] == [error.detail]


def test_the_remedies_for_a_file_use_the_labels_of_the_imports_page(browser):
    markup = browser.http.get("/console/imports").text
    for name, label in IMPORT_OPTION_LABELS.items():
        assert re.search(rf'<label>{re.escape(label)}[^<]*<\w+ [^>]*name="{name}"', markup), name
    for name, labels in IMPORT_CHOICE_LABELS.items():
        select = re.search(rf'<select name="{name}".*?</select>', markup, re.S)[0]
        shown = {value: visible_text(text) for value, text in re.findall(r'value="(\w+)"[^>]*>([^<]*)', select)}
        assert shown == labels


@pytest.mark.parametrize("fault_type", ["ambiguous_time", "nonexistent_time", "off_grid"])
def test_a_faults_type_decides_whether_a_time_can_take_an_offset(browser, monkeypatch, fault_type):
    error = InvalidInputError("Add a UTC offset.", type=fault_type, field="start")
    monkeypatch.setattr(transfers, "preview", raising(error))
    page = open_page(browser, TRANSFERS).send(browser, "Preview", **TRANSFER)
    assert page.form("Preview").named("start")[0]["type"] == ("datetime-local" if fault_type == "off_grid" else "text")


def test_no_template_reads_the_text_that_is_meant_for_the_api():
    templates = Path(console.__file__).parent.rglob("*.html")
    assert [path.name for path in templates if re.search(r"(error|problem)\.(detail|errors)", path.read_text())] == []


@pytest.mark.parametrize(
    ("address", "title", "field", "typed"),
    [
        ("/console/areas/FA/screening?start=yesterday&end=2020-01-01T00:00", "Screening", "start", "yesterday"),
        ("/console/areas/FA/nodes/A?start=2020-01-01T00:00&end=soon", "Node A", "end", "soon"),
        ("/console/compliance?year=1066", "Fleet in", "year", "1066"),
    ],
)
def test_a_refused_filter_keeps_its_page(browser, address, title, field, typed):
    page = open_page(browser, address)
    assert (page.status, page.title.startswith(title), page.is_signed_in) == (422, True, True)
    invalid = [control for form in page.forms for control in form.controls if "aria-invalid" in control]
    assert [(control["name"], control["value"]) for control in invalid] == [(field, typed)]


def test_a_link_cannot_fill_in_a_form_that_posts(browser):
    page = open_page(browser, f"{OVERRIDES}?cursor=bad&form_id=&reason=Planted&node=Planted&factor_pct=99")
    assert (page.status, page.title, "Planted" in page.response.text) == (422, "Overrides", False)


def test_a_refusal_returns_to_the_page_that_the_form_was_on(api, browser):
    sample_snapshot(api, A=4294967.295)
    page = open_page(browser, "/console/areas/FA/nodes/A").send(browser, "Reject", reason="")
    assert (page.title, page.faults()) == ("Node A", [("reason", "This is required.")])


def test_a_refused_preview_or_confirmation_keeps_its_form(api, browser):
    unit_with_errors(api, [3])
    page = open_page(browser, "/console/imports/1").send(browser, "Preview", reason="x" * 5000)
    assert (page.title, [name for name, _ in page.faults()]) == ("Import 1", ["reason"])

    question = open_page(browser, "/console/reports").send(browser, "Issue", year="2090", note="Early")
    page = question.send(browser, "Issue the report")
    assert (page.status, page.title, page.form("Issue").values()["note"]) == (422, "Reports", ["Early"])


def test_a_role_that_may_not_act_keeps_the_page_or_at_least_the_header(api, browser):
    reader = Browser(api.as_role("system"))
    page = Page(reader.post(TRANSFERS, **TRANSFER))
    assert (page.status, page.title, page.is_signed_in) == (403, "Transfers", True)
    page = open_page(reader, "/console/audit")
    assert (page.status, page.title, page.is_signed_in) == (403, "Not allowed", True)


def test_a_form_from_an_earlier_sign_in_is_kept_and_can_be_sent_again(api, browser):
    old_page = open_page(browser, TRANSFERS)
    signed_in_again = Browser(api)
    page = old_page.send(signed_in_again, "Preview", SAME_ORIGIN, **TRANSFER)
    assert (page.status, page.form("Preview").values()["reason"]) == (403, ["Feeder work"])
    assert page.send(signed_in_again, "Preview").status == 200


@pytest.mark.parametrize(
    "headers",
    [{}, {"Sec-Fetch-Site": "cross-site"}, {"Sec-Fetch-Site": "same-site"}, {"Origin": "https://elsewhere.example"}],
)
def test_a_form_that_another_site_could_have_sent_is_not_filled_in(browser, headers):
    page = Page(browser.http.post(TRANSFERS, data=TRANSFER, headers=headers))
    assert (page.status, page.title, "Feeder work" in page.response.text) == (403, "Transfers", False)


def test_a_form_that_is_too_large_keeps_what_was_typed(api, browser):
    register_unit(api)
    api.backend.settings = api.backend.settings.model_copy(update={"max_upload_mib": 1})
    evidence = {"evidence": ("log.txt", b"x" * 2 * MIB)}
    page = open_page(browser, "/console/units/SUN/output").send(browser, "Exclude", None, 0, evidence, note="Tripped")
    assert (page.status, page.form("Exclude").values()["note"]) == (413, ["Tripped"])


def test_a_busy_service_keeps_the_form(browser, monkeypatch):
    monkeypatch.setattr(transfers, "preview", raising(BusyError("The area is locked.")))
    page = open_page(browser, TRANSFERS).send(browser, "Preview", **TRANSFER)
    assert (page.status, page.title, page.form("Preview").values()["reason"]) == (503, "Transfers", ["Feeder work"])


@pytest.mark.parametrize(("failure", "status"), [("bug", 500), ("outage", 503), ("flood", 429)])
def test_a_failure_of_the_service_is_a_page_from_which_the_form_can_be_sent_again(
    api, browser, monkeypatch, failure, status
):
    form = open_page(browser, TRANSFERS)
    with monkeypatch.context() as patch:
        if failure == "bug":
            patch.setattr(transfers, "preview", raising(KeyError("secret")))
        elif failure == "outage":
            patch.setattr(api_keys, "fetch_one_autocommit", raising(OperationalError("", None, OSError())))
        else:
            patch.setattr(api.backend, "rate_limits", RateLimits(Settings(max_requests_per_minute=1)))
            browser.http.get(TRANSFERS)
        page = form.send(browser, "Preview", **TRANSFER)
    assert (page.status, page.is_signed_in, "secret" in page.response.text) == (status, True, False)
    assert "Save transfer" in page.send(browser, "Send it again").response.text


def test_a_wrong_key_is_marked_and_not_sent_back(api):
    page = Page(api.http.post("/console/sign-in", data={"key": "mistyped", "next": "/console/jobs"}))
    assert ([name for name, _ in page.faults()], "mistyped" in page.response.text) == (["key"], False)
    assert page.form("Sign in").values()["next"] == ["/console/jobs"]


@pytest.mark.parametrize(
    "address", ["/console/nothing", "/overview", "/static/none.css", "/console/claims/x", "/console/areas/NO/factors"]
)
def test_a_wrong_address_is_a_page(api, browser, address):
    page = open_page(browser, address)
    assert (page.status, page.title, page.is_signed_in) == (404, "Not found", True)
    visitor = api.http.get(address, headers={"Accept": "text/html"})
    assert (visitor.headers["content-type"].startswith("text/html"), "Sign out" in visitor.text) == (True, False)


def test_the_api_and_programs_still_get_problem_documents(api):
    as_browser = {"Accept": "text/html"}
    refused(api.http.get("/v1/nothing", headers=as_browser), 404)
    refused(api.http.post("/healthz", headers=as_browser), 405)
    refused(api.http.get("/nothing"), 404)
    assert Page(api.http.post("/console/overview")).status == 405


def test_the_address_of_every_form_leads_to_a_page(api, browser):
    routes = api.http.app.state.console_routes
    pages = {route.path for route in routes if "GET" in route.methods}
    for route in routes:
        if route.path not in pages:
            address = route.path.format(area="FA", id=1)
            response = browser.http.get(address, follow_redirects=False)
            assert response.status_code == 303, address
            assert any(re.fullmatch(re.sub(r"\{\w+\}", "[^/]+", page), response.headers["location"]) for page in pages)
