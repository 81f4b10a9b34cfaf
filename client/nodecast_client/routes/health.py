# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Health: methods."""

from nodecast_client.connection import Connection
from nodecast_client.models import Health


class HealthRoutes(Connection):
    def healthz(self) -> Health:
        """Check that the process is alive. This needs no key, and does not use the database.

        `GET /healthz`
        """
        response = self._call("GET", self._url + "/healthz")
        return Health.model_validate_json(response.content)

    def readyz(self) -> Health:
        """Check that the database answers, takes writes, and has this release's schema. This needs no key.

        If the database is not ready, the answer is 503 within a few seconds.

        `GET /readyz`
        """
        response = self._call("GET", self._url + "/readyz")
        return Health.model_validate_json(response.content)

    def metrics(self) -> str:
        """Get Prometheus metrics: requests, the age of each area's last snapshot and run, open alerts, and workers.

        Roles: admin, operator, system.

        `GET /metrics`
        """
        return self._call("GET", self._url + "/metrics").text
