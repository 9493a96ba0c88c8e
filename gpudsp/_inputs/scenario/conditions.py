"""All of a scenario's instance that does not depend on the ships: wind, drone types and zones."""

import math
from pathlib import Path
from typing import Any

from gpudsp._inputs.scenario.fleet import specification
from gpudsp._inputs.scenario.forecast import APPROACH_KN
from gpudsp._inputs.scenario.scenario import Scenario, WindSection
from gpudsp._inputs.scenario.stations import Stations
from gpudsp._inputs.scenario.wind import ShiftWind, shift_wind


class Conditions:
    """`keys` are the instance's. The wind must be known from minute `since` on."""

    def __init__(self, scenario: Scenario, path: Path, stations: Stations, since: float, forecast: bool) -> None:
        self._scenario, self._path, self._stations = scenario, path, stations
        wind = self._wind(scenario.wind, since)
        self.margin_kn = wind.margin_kn
        self.range_nm = scenario.reach_nm(max((math.hypot(*fix[1:]) for fix in wind.fixes), default=0))
        # A forecast may carry a boat on, past where it was heard.
        ahead_nm = APPROACH_KN * scenario.horizon_min / 60 if forecast and stations.followed else 0
        self.keys = self._fleet(wind) | self._airspace(self.range_nm / 2 + ahead_nm)

    def in_wind(self, section: WindSection) -> dict[str, Any]:
        """The keys that another wind would change."""
        return self._fleet(self._wind(section, 0))

    def _wind(self, section: WindSection | None, since: float) -> ShiftWind:
        scenario, stations = self._scenario.model_copy(update={"wind": section}), self._stations
        radius = min(scenario.reach_nm() / 2, max(station.range_nm or math.inf for station in scenario.stations))
        return shift_wind(scenario, self._path, stations.projection, stations.places, radius, since)

    def _fleet(self, wind: ShiftWind) -> dict[str, Any]:
        scenario, centre = self._scenario, self._stations.centre
        types = {
            name: specification(scenario, name, drone, wind, centre) for name, drone in scenario.drone_types.items()
        }
        drone = specification(scenario, "The drone", scenario.drone, wind, centre)
        return {"wind_kn": wind.fixes or None, "drone": drone, "drone_types": types or None}

    def _airspace(self, radius_nm: float) -> dict[str, Any]:
        scenario, options = self._scenario, self._scenario.airspace
        stated = options.no_fly or "altitude_m" in options.model_fields_set
        found: dict[str, Any] = {"altitude_m": options.altitude_m if stated else None}
        if options.no_fly or options.avoid_land or any(station.range_nm for station in scenario.stations):
            from gpudsp._inputs.scenario.airspace.no_fly import no_fly

            tracks = {name: track[:, 1:] for name, track in self._stations.tracks.items()}
            found["no_fly"] = no_fly(scenario, self._path, self._stations.projection, tracks, radius_nm) or None
        return found
