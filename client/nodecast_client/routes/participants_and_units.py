# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Participants and units: methods."""

from typing import Literal

from nodecast_client.base import UNSET, Day, Time, Unset
from nodecast_client.connection import Connection
from nodecast_client.listing import Listing
from nodecast_client.models import ChangedUnit, ParticipantOut, UnitOut
from nodecast_client.transport import path_of


class ParticipantsAndUnitsRoutes(Connection):
    def put_participant(
        self, participant: str, *, name: str, reason: str | Unset | None = UNSET, dry_run: bool | None = None
    ) -> ParticipantOut:
        """Create, rename or reinstate a participant.

        Roles: admin, operator.

        `PUT /v1/participants/{participant}`

        Args:
            participant: The participant's code.
            reason: Why, for the audit log.
            dry_run: Give the answer, and store and send nothing. The default is False.
        """
        response = self._call(
            "PUT",
            path_of("participants", participant),
            query={"dry_run": dry_run},
            body={"reason": reason, "name": name},
        )
        return ParticipantOut.model_validate_json(response.content)

    def participant(self, participant: str) -> ParticipantOut:
        """A participant's name.

        Roles: admin, operator, system, participant, metering, system_operator.

        `GET /v1/participants/{participant}`

        Args:
            participant: The participant's code.
        """
        response = self._call("GET", path_of("participants", participant))
        return ParticipantOut.model_validate_json(response.content)

    def retire_participant(
        self, participant: str, *, reason: str | None = None, dry_run: bool | None = None
    ) -> ParticipantOut:
        """Its keys stop working. Its units must be retired or transferred first.

        Roles: admin, operator.

        `DELETE /v1/participants/{participant}`

        Args:
            participant: The participant's code.
            reason: Why, for the audit log.
            dry_run: Give the answer, and store and send nothing. The default is False.
        """
        response = self._call(
            "DELETE", path_of("participants", participant), query={"reason": reason, "dry_run": dry_run}
        )
        return ParticipantOut.model_validate_json(response.content)

    def participants(self, *, limit: int | None = None, include_retired: bool | None = None) -> Listing[ParticipantOut]:
        """Participants, by code. A participant sees only itself.

        Roles: admin, operator, system, participant, metering, system_operator.

        `GET /v1/participants`

        Args:
            limit: The most items to return. The default is 1000.
            include_retired: The default is False.
        """
        return self._list(ParticipantOut, "/participants", query={"limit": limit, "include_retired": include_retired})

    def put_unit(
        self,
        unit: str,
        *,
        area: str,
        participant: str,
        technology: Literal["solar", "wind", "run_of_river"],
        installed_capacity_mw: float,
        interval_minutes: int,
        reason: str | Unset | None = UNSET,
        name: str | Unset | None = UNSET,
        registered_from: Time | Unset | None = UNSET,
        dry_run: bool | None = None,
    ) -> ChangedUnit:
        """Create, replace or reinstate a must dispatch unit.

        Roles: admin, operator.

        `PUT /v1/units/{unit}`

        Args:
            unit: The unit's code.
            participant: The present owner. Once the unit has readings or claims, naming another records a sale
                from today.
            installed_capacity_mw: The nameplate rating, until any dated change. Changing it here corrects all of
                that history.
            interval_minutes: The trading interval. It cannot change once the unit has readings.
            reason: Why, for the audit log.
            registered_from: Earlier intervals are not expected. Without it, the unit has always been registered.
            dry_run: Give the answer, and store and send nothing. The default is False.
        """
        response = self._call(
            "PUT",
            path_of("units", unit),
            query={"dry_run": dry_run},
            body={
                "reason": reason,
                "area": area,
                "participant": participant,
                "name": name,
                "technology": technology,
                "installed_capacity_mw": installed_capacity_mw,
                "interval_minutes": interval_minutes,
                "registered_from": registered_from,
            },
        )
        return ChangedUnit.model_validate_json(response.content)

    def unit(self, unit: str) -> UnitOut:
        """A unit's registration.

        Roles: admin, operator, system, participant, metering, system_operator.

        `GET /v1/units/{unit}`

        Args:
            unit: The unit's code.
        """
        response = self._call("GET", path_of("units", unit))
        return UnitOut.model_validate_json(response.content)

    def retire_unit(
        self, unit: str, *, reason: str | None = None, at: Time | None = None, dry_run: bool | None = None
    ) -> ChangedUnit:
        """Later intervals are not expected of the unit. Earlier ones still count, and can still be corrected.

        Roles: admin, operator.

        `DELETE /v1/units/{unit}`

        Args:
            unit: The unit's code.
            reason: Why, for the audit log.
            at: When its registration ends. The default is now.
            dry_run: Give the answer, and store and send nothing. The default is False.
        """
        response = self._call("DELETE", path_of("units", unit), query={"reason": reason, "at": at, "dry_run": dry_run})
        return ChangedUnit.model_validate_json(response.content)

    def units(
        self,
        *,
        area: str | None = None,
        participant: str | None = None,
        technology: Literal["solar", "wind", "run_of_river"] | None = None,
        limit: int | None = None,
        include_retired: bool | None = None,
    ) -> Listing[UnitOut]:
        """The units that the key may see, by code.

        Roles: admin, operator, system, participant, metering, system_operator.

        `GET /v1/units`

        Args:
            limit: The most items to return. The default is 1000.
            include_retired: The default is False.
        """
        return self._list(
            UnitOut,
            "/units",
            query={
                "area": area,
                "participant": participant,
                "technology": technology,
                "limit": limit,
                "include_retired": include_retired,
            },
            area=area,
        )

    def put_capacity(
        self,
        unit: str,
        effective_from: Day,
        *,
        installed_capacity_mw: float,
        reason: str | Unset | None = UNSET,
        dry_run: bool | None = None,
    ) -> UnitOut:
        """Change the installed capacity from a date on. Each interval's error uses the capacity then in force.

        Roles: admin, operator.

        `PUT /v1/units/{unit}/capacities/{effective_from}`

        Args:
            unit: The unit's code.
            effective_from: The first day that has the capacity.
            reason: Why, for the audit log.
            dry_run: Give the answer, and store and send nothing. The default is False.
        """
        response = self._call(
            "PUT",
            path_of("units", unit, "capacities", effective_from),
            query={"dry_run": dry_run},
            body={"reason": reason, "installed_capacity_mw": installed_capacity_mw},
        )
        return UnitOut.model_validate_json(response.content)

    def remove_capacity(
        self, unit: str, effective_from: Day, *, reason: str | None = None, dry_run: bool | None = None
    ) -> UnitOut:
        """Take back a change of capacity.

        Roles: admin, operator.

        `DELETE /v1/units/{unit}/capacities/{effective_from}`

        Args:
            unit: The unit's code.
            effective_from: The first day that has the capacity.
            reason: Why, for the audit log.
            dry_run: Give the answer, and store and send nothing. The default is False.
        """
        response = self._call(
            "DELETE", path_of("units", unit, "capacities", effective_from), query={"reason": reason, "dry_run": dry_run}
        )
        return UnitOut.model_validate_json(response.content)

    def put_owner(
        self,
        unit: str,
        effective_from: Day,
        *,
        participant: str,
        reason: str | Unset | None = UNSET,
        dry_run: bool | None = None,
    ) -> UnitOut:
        """Record a sale. Each owner sees the readings, claims and evidence of its own time.

        Roles: admin, operator.

        `PUT /v1/units/{unit}/owners/{effective_from}`

        Args:
            unit: The unit's code.
            effective_from: The new owner's first day. 1980-01-01 corrects the first owner.
            reason: Why, for the audit log.
            dry_run: Give the answer, and store and send nothing. The default is False.
        """
        response = self._call(
            "PUT",
            path_of("units", unit, "owners", effective_from),
            query={"dry_run": dry_run},
            body={"reason": reason, "participant": participant},
        )
        return UnitOut.model_validate_json(response.content)

    def remove_owner(
        self, unit: str, effective_from: Day, *, reason: str | None = None, dry_run: bool | None = None
    ) -> UnitOut:
        """Take back a change of owner.

        Roles: admin, operator.

        `DELETE /v1/units/{unit}/owners/{effective_from}`

        Args:
            unit: The unit's code.
            effective_from: The new owner's first day. 1980-01-01 corrects the first owner.
            reason: Why, for the audit log.
            dry_run: Give the answer, and store and send nothing. The default is False.
        """
        response = self._call(
            "DELETE", path_of("units", unit, "owners", effective_from), query={"reason": reason, "dry_run": dry_run}
        )
        return UnitOut.model_validate_json(response.content)
