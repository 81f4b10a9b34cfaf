"""A typed client for a Nodecast service. These names, and those in `nodecast_client.models`, are public."""

from nodecast_client.base import UNSET
from nodecast_client.client import Client
from nodecast_client.connection import ProblemError
from nodecast_client.listing import Listing
from nodecast_client.transport import JobTimeoutError
from nodecast_client.version import __version__
from nodecast_client.webhooks import WebhookError, verify_webhook

__all__ = [
    "UNSET",
    "Client",
    "JobTimeoutError",
    "Listing",
    "ProblemError",
    "WebhookError",
    "__version__",
    "verify_webhook",
]
