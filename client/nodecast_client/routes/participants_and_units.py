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
        """Create, rename or reinstate a participant, which is a company that owns units.

        Roles: admin, operator.

        `PUT /v1/participants/{participant}`

        Args:
            participant: The participant's code.
            name: The company's name, as reports print it.
            reason: Why the change is made, for the audit log.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
        """
        response = self._call(
            "PUT",
            path_of("participants", participant),
            query={"dry_run": dry_run},
            body={"reason": reason, "name": name},
        )
        return ParticipantOut.model_validate_json(response.content)

    def participant(self, participant: str) -> ParticipantOut:
        """Get a participant's registration.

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
        """Retire a participant, so that its keys stop working. Its units must be retired or transferred first.

        Roles: admin, operator.

        `DELETE /v1/participants/{participant}`

        Args:
            participant: The participant's code.
            reason: Why the change is made, for the audit log.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
        """
        response = self._call(
            "DELETE", path_of("participants", participant), query={"reason": reason, "dry_run": dry_run}
        )
        return ParticipantOut.model_validate_json(response.content)

    def participants(self, *, limit: int | None = None, include_retired: bool | None = None) -> Listing[ParticipantOut]:
        """List the participants in order of code. A participant's key sees only that participant.

        Roles: admin, operator, system, participant, metering, system_operator.

        `GET /v1/participants`

        Args:
            limit: The most items to return. The default is 1000.
            include_retired: Whether to list retired records too. The default is False.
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
        """Create, replace or reinstate a must dispatch generating unit.

        A change of area, technology or capacity here applies to the unit's whole past. To change the capacity or
        the owner from a date on, use the routes for capacities and owners.

        Roles: admin, operator.

        `PUT /v1/units/{unit}`

        Args:
            unit: The unit's code.
            area: The code of the unit's area, whose clock the unit follows.
            participant: The present owner's code. Once the unit has readings or claims, naming another owner
                records a sale from today.
            technology: The type of plant, which decides the accuracy limits. `run_of_river` is run-of-river
                hydro.
            installed_capacity_mw: The nameplate rating in MW, until any dated change. Changing it here corrects
                all of that history.
            interval_minutes: The length of the unit's trading interval, in minutes. It cannot change once the
                unit has readings.
            reason: Why the change is made, for the audit log.
            name: A name for people to read.
            registered_from: When the unit's registration began. Earlier intervals are not expected. Without it,
                the unit has always been registered.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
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
        """Get a unit's registration, with its changes of capacity and owner.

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
        """Retire a unit, so that no later interval is expected of it.

        Earlier intervals still count towards its compliance, and their readings can still be corrected.

        Roles: admin, operator.

        `DELETE /v1/units/{unit}`

        Args:
            unit: The unit's code.
            reason: Why the change is made, for the audit log.
            at: When the unit's registration ends. Later intervals are not expected. The default is now.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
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
        """List the units that the key may see, in order of code.

        Roles: admin, operator, system, participant, metering, system_operator.

        `GET /v1/units`

        Args:
            area: Only units in the area with this code.
            participant: Only units that the participant with this code owns: today, or for compliance on the
                period's last day.
            technology: Only units of this technology.
            limit: The most items to return. The default is 1000.
            include_retired: Whether to list retired records too. The default is False.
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
        """Change a unit's installed capacity from a date on. Each interval's error uses the capacity then in force.

        Roles: admin, operator.

        `PUT /v1/units/{unit}/capacities/{effective_from}`

        Args:
            unit: The unit's code.
            effective_from: The first day with the new capacity.
            installed_capacity_mw: The nameplate rating from that date's midnight, in MW.
            reason: Why the change is made, for the audit log.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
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
        """Remove the change of a unit's capacity that begins on this date.

        Roles: admin, operator.

        `DELETE /v1/units/{unit}/capacities/{effective_from}`

        Args:
            unit: The unit's code.
            effective_from: The first day with the new capacity.
            reason: Why the change is made, for the audit log.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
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
        """Record a unit's sale to another participant from a date on.

        Each owner sees the readings, claims and evidence of its own time.

        Roles: admin, operator.

        `PUT /v1/units/{unit}/owners/{effective_from}`

        Args:
            unit: The unit's code.
            effective_from: The new owner's first day. 1980-01-01 corrects the first owner.
            participant: The new owner's code.
            reason: Why the change is made, for the audit log.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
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
        """Remove the change of a unit's owner that begins on this date.

        Roles: admin, operator.

        `DELETE /v1/units/{unit}/owners/{effective_from}`

        Args:
            unit: The unit's code.
            effective_from: The new owner's first day. 1980-01-01 corrects the first owner.
            reason: Why the change is made, for the audit log.
            dry_run: Return the answer that the request would get, but store and send nothing. The default is
                False.
        """
        response = self._call(
            "DELETE", path_of("units", unit, "owners", effective_from), query={"reason": reason, "dry_run": dry_run}
        )
        return UnitOut.model_validate_json(response.content)
