"""A rehearsal: the scenario's recorded traffic as the feed, and simulated drones that report as pilots would."""

import asyncio
import time
from contextlib import suppress
from dataclasses import replace

import polars as pl

from gpudsp._base.errors import InputError
from gpudsp._inputs.scenario.shift import Shift
from gpudsp._live.desk import Desk
from gpudsp._live.events import Event
from gpudsp._live.journal import Entry
from gpudsp._rules.paths import Paths
from gpudsp._shift.replay import SIGHT_NM, as_flown
from gpudsp._shift.simulation import Simulation


class Rehearsal:
    """The shift runs `speed` times as fast as the clock, or as fast as its decisions allow."""

    def __init__(self, desk: Desk, recorded: Shift, speed: float) -> None:
        self._desk, self._speed, self._scenario = desk, speed, recorded.scenario
        self._fixes = recorded.fixes.with_columns(pl.col("id").cast(pl.String)).sort("time")
        self._flight = Simulation(Paths(as_flown(recorded.instance(), {})), SIGHT_NM)
        self._played = self._scenario.epoch_ms(0)
        desk.screen = self._screen

    @staticmethod
    def _screen(event: Event) -> None:
        if event.kind in ("launched", "landed"):
            raise InputError("in a rehearsal the simulated drones launch and land by themselves")

    def alarms(self) -> list[tuple[str, str]]:
        return []

    def restore(self, entry: Entry) -> None:
        """Fly an entry of the journal again, before the desk takes it."""
        if entry["kind"] == "step":
            self._fly()

    def _fly(self) -> None:
        flight, drones = self._flight, self._desk.crew.drones
        # A drone in the air that has no order keeps the last one that it had.
        given = (replace(d, trips=drones[d.id].trips or d.trips * bool(d.place)) for d in flight.drone_states())
        flight.events.clear()
        flight.give(list(given))
        flight.advance()

    async def run(self) -> None:
        desk, crew = self._desk, self._desk.crew
        while True:
            due = time.monotonic() + 60 * crew.travel.step / self._speed
            until = self._scenario.epoch_ms(max(0, crew.now) * crew.travel.step)
            heard = self._fixes.filter(pl.col("time").is_between(self._played, until, "right"))
            desk.inbox.add(heard.iter_rows(named=True))
            self._played = until
            if crew.now % desk.decider.period == 0 or not 0 <= crew.now < crew.travel.horizon or not desk.decision:
                await desk.decide()
            if crew.now >= crew.travel.horizon:
                return
            while desk.wanted.is_set() or time.monotonic() < due:
                with suppress(TimeoutError):
                    await asyncio.wait_for(desk.wanted.wait(), max(1e-3, due - time.monotonic()))
                    await desk.decide()
            self._step()

    def _step(self) -> None:
        """All that a step brings goes into the journal in one piece."""
        desk, flight = self._desk, self._flight
        self._fly()
        entries: list[Entry] = [{"kind": "step"}]
        entries += [{"kind": "position", "drone": d, "place": at} for d, at in flight.places().items() if at]
        for kind, drone, subject in flight.events:
            entry: Entry = {
                "kind": kind,
                "drone": drone,
                "station" if kind in ("launched", "landed") else "ship": subject,
            }
            if kind == "inspected" and (priority := desk.shift.priority(subject)):
                entry |= {"weight": priority.weight, "place": flight.places()[drone]}
            if subject not in desk.crew.inspected and (kind != "inspected" or "weight" in entry):
                entries.append(entry)
        desk.enter(entry | {"step": flight.now} for entry in entries)
