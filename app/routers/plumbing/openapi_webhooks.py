"""The `webhooks` section of the OpenAPI document: the requests that Nodecast sends, one for each type of event."""

from typing import Any, NamedTuple

from app.schemas.alerts.alerts import AlertOut
from app.schemas.alerts.events import CreatedForecast, IssuedReport, TriedWebhook, WebhookEvent
from app.schemas.base.common import Output
from app.schemas.compliance.exclusions import ExclusionOut
from app.schemas.jobs.jobs import JobOut

SCHEMA_REF_TEMPLATE = "#/components/schemas/{model}"


class EventSpec(NamedTuple):
    """The model of one type of event's body, and when the event is sent."""

    body: type[Output]
    description: str


EVENTS = {
    "forecast.created": EventSpec(
        WebhookEvent[CreatedForecast],
        "An area has a new live forecast, made by the cycle or by splitting a live run across the nodes.",
    ),
    "alert.opened": EventSpec(WebhookEvent[AlertOut], "An alert has opened."),
    "alert.widened": EventSpec(
        WebhookEvent[AlertOut], "Another feed or unit has joined an open alert, which must be acknowledged again."
    ),
    "alert.closed": EventSpec(WebhookEvent[AlertOut], "An alert has closed, because its cause has gone."),
    "claim.filed": EventSpec(WebhookEvent[ExclusionOut], "An exclusion has been filed, and awaits a decision."),
    "claim.decided": EventSpec(WebhookEvent[ExclusionOut], "An operator has approved or rejected a pending claim."),
    "report.issued": EventSpec(WebhookEvent[IssuedReport], "A compliance report, or a new edition, has been issued."),
    "job.finished": EventSpec(WebhookEvent[JobOut], "A job has succeeded, failed or been cancelled."),
    "test": EventSpec(
        WebhookEvent[TriedWebhook],
        "An admin has called `POST /v1/webhooks/{id}/test`. The webhook gets this whatever events it chose.",
    ),
}
"""Each `EventType`, and the test event."""

HEADER_DESCRIPTIONS = {
    "webhook-id": "The message's id, which is the same in every attempt. Use it to ignore a repeat.",
    "webhook-timestamp": "When this attempt was sent, in whole seconds since 1970-01-01 UTC.",
    "webhook-signature": (
        "`v1,` and the Base64 of the HMAC-SHA256 of `{webhook-id}.{webhook-timestamp}.{body}`, as Standard Webhooks "
        "describes. The key is the webhook's `secret`, without its `whsec_` prefix and decoded from Base64."
    ),
}
RECEIVER_RESPONSES = {
    "2XX": {"description": "The event is delivered. Answer within 15 seconds."},
    "default": {"description": "Any other answer, or none, is retried for three days. A redirect is not followed."},
}


def add_webhooks(document: dict[str, Any]) -> None:
    """Add the `webhooks` section to the document, with the component schemas that only webhooks use."""
    components = document["components"]["schemas"]
    document["webhooks"] = {}
    for event_type, event in EVENTS.items():
        schema = event.body.model_json_schema(mode="serialization", ref_template=SCHEMA_REF_TEMPLATE)
        for name, definition in schema.pop("$defs").items():
            components.setdefault(name, definition)
        schema["title"] = event_type
        schema["properties"]["type"]["const"] = event_type
        document["webhooks"][event_type] = {"post": _operation(event_type, event.description, schema)}


def _operation(event_type: str, description: str, body_schema: dict[str, Any]) -> dict[str, Any]:
    """Return the OpenAPI operation that a receiver of this event must implement."""
    headers = [
        {"name": name, "in": "header", "required": True, "description": text, "schema": {"type": "string"}}
        for name, text in HEADER_DESCRIPTIONS.items()
    ]
    return {
        "operationId": "on_" + event_type.replace(".", "_"),
        "description": description,
        "parameters": headers,
        "requestBody": {"required": True, "content": {"application/json": {"schema": body_schema}}},
        "responses": RECEIVER_RESPONSES,
    }
