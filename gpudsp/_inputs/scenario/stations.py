"""A scenario's stations on the plane. The projection is about them, so a boat's ship is looked for first."""

import logging
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from gpudsp._base.arrays import Array
from gpudsp._base.errors import InputError
from gpudsp._inputs.scenario.scenario import Scenario, StationSection
from gpudsp._inputs.traffic.traffic import clean
from gpudsp._model.projection import Projection, centre

log = logging.getLogger("gpudsp")


class Stations:
    """`tracks` has each one's minutes and places: for a ship that is followed, as far as they were heard."""

    def __init__(self, scenario: Scenario, path: Path, fixes_of: Callable[[list[str]], pl.DataFrame]) -> None:
        self._scenario, self._path = scenario, path
        self.followed = {station.follows for station in scenario.stations if station.follows}
        heard = clean(fixes_of(sorted(self.followed)))[0] if self.followed else pl.DataFrame()
        on_earth = {station.id: self._on_earth(station, heard) for station in scenario.stations}
        # The centre must not move as more is heard, or a replan could not read the plan's paths.
        given = [on_earth[station.id] for station in scenario.stations if not station.follows]
        firsts = [
            track[max(0, int(np.searchsorted(track[:, 0], 0, "right")) - 1)].round(1) for track in on_earth.values()
        ]
        self.centre = centre(*np.vstack(given or firsts)[:, 1:].T)
        self.projection = Projection(*self.centre)
        self.tracks = {
            name: np.round(np.column_stack([track[:, 0], *self.projection.to_plane(*track[:, 1:].T)]), 5)
            for name, track in on_earth.items()
        }
        self.places = np.vstack(list(self.tracks.values()))[:, 1:]

    def _on_earth(self, station: StationSection, heard: pl.DataFrame) -> Array:
        scenario = self._scenario
        if station.waypoints:
            minutes = [scenario.minute(point.time) for point in station.waypoints]
            if len(minutes) > 1 and (minutes[-1] <= 0 or minutes[0] >= scenario.horizon_min):
                log.warning("The waypoints of %s all lie outside the shift, so it stands still.", station.id)
            return np.column_stack([minutes, [(point.lat, point.lon) for point in station.waypoints]])
        if not station.follows:
            return np.array([(0, station.lat, station.lon)], float)
        fixes = heard.filter(pl.col("id") == station.follows)
        if fixes.is_empty():
            raise self._unheard(station)
        minutes = (fixes["time"].to_numpy() - scenario.epoch_ms(0)) / 60_000
        ends = [0, *([] if scenario.forecast else [scenario.horizon_min])]
        gap = float(np.diff(np.clip(np.sort([*ends, *minutes]), 0, scenario.horizon_min)).max())
        if gap > scenario.traffic.max_silence_min:
            log.warning("%s is silent for %.0f minutes of the shift, so its place then is a guess.", station.id, gap)
        return np.column_stack([minutes, fixes["lat"], fixes["lon"]])

    def _unheard(self, station: StationSection) -> InputError:
        return InputError(
            f"{self._path}: the station {station.id!r} follows {station.follows!r}, but the traffic has no position "
            "of that ship around the time of the shift"
        )

    def records(self, ships: Mapping[str, Array]) -> list[dict[str, Any]]:
        """The stations as the instance has them, given the tracks of the ships that are followed."""
        found = []
        for station in self._scenario.stations:
            if station.follows and station.follows not in ships:
                raise self._unheard(station)
            track = ships[station.follows] if station.follows else self.tracks[station.id]
            place = (
                {"track": track.tolist()}
                if station.lat is None
                else dict(zip("xy", track[0, 1:].tolist(), strict=True))
            )
            end = station.end_station or (station.id if self._scenario.return_home else None)
            kept = station.model_dump(include={"id", "drones", "fleet", "spares", "fleet_spares"})
            found.append(kept | place | {"end_station": end})
        return found
