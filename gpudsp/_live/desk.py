"""A live shift's desk: it takes messages and events, keeps the journal, and has each decision made and stored."""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Iterable
from pathlib import Path

from gpudsp._base.errors import GpudspError, InputError
from gpudsp._live.crew import Crew
from gpudsp._live.deciding import Decider, Decision
from gpudsp._live.events import Event
from gpudsp._live.journal import Entry, Journal
from gpudsp._live.traffic import Inbox, LiveShift
from gpudsp._report.record import Finding, judged, write_record
from gpudsp._rules.grid import minute
from gpudsp._solver.search.control import log

_NEWS = 40
_TOLD = {
    "launched": "{drone} has launched.", "met": "{drone} is at {ship}.", "inspected": "{drone} has inspected {ship}.",
    "missed": "{drone} has missed {ship}.", "landed": "{drone} has landed at {station}.",
    "grounded": "{drone} is grounded.", "urgent": "{ship} is urgent.",
}  # fmt: skip


class Desk:
    """All of it runs on the event loop, except the decider, which has a thread and works on a copy."""

    def __init__(self, shift: LiveShift, decider: Decider, journal: Journal, folder: Path, limit: float) -> None:
        self.shift, self.decider, self._journal, self._folder, self._limit = shift, decider, journal, folder, limit
        self.crew, self.inbox = Crew(decider.travel), Inbox()
        self.decision: Decision | None = None
        self.news: deque[tuple[int, str, str]] = deque(maxlen=_NEWS)  # Each has a step, a drone and a text.
        self.wanted, self.fresh = asyncio.Event(), asyncio.Event()
        self.decided_at, self.fault = time.monotonic(), ""
        self.screen: Callable[[Event], None] = lambda _: None  # It may refuse an event from outside.
        self._ids: set[str] = set()
        self._reports, self._recorded = 0, -1

    def label(self, ship: str) -> str:
        return f"{name} ({ship})" if (name := self.shift.ships.get(ship, {}).get("name")) else ship

    def apply(self, entry: Entry) -> None:
        before = {name: drone.target for name, drone in self.crew.drones.items()}
        self.crew.apply(entry)
        if entry["kind"] in _TOLD:
            self._reports += 1
            self._ids |= {entry["id"]} if "id" in entry else set()
            told = _TOLD[entry["kind"]].format_map(entry | {"ship": self.label(entry.get("ship", ""))})
            self.news.appendleft((entry["step"], entry.get("drone", ""), told))
        for name in entry.get("trips", ()):
            if (ship := self.crew.drones[name].target) != before[name]:
                was = f", instead of {self.label(old)}" if (old := before[name]) else ""
                self.news.appendleft((entry["step"], name, f"{name}: {self.label(ship) if ship else 'no ship'}{was}."))

    def enter(self, entries: Iterable[Entry]) -> None:
        self._journal.add(entries := list(entries))
        for entry in entries:
            self.apply(entry)

    def entry_for(self, event: Event) -> Entry:
        entry = self.crew.entry_for(event)
        if event.kind in ("met", "inspected"):
            if (ship := entry["ship"]) not in self.shift.ships:
                raise InputError(f"{ship!r} is not the MMSI of a ship that has been heard")
            entry["weight"] = priority.weight if (priority := self.shift.priority(ship)) else 0.0
            if self.decision and ship in (known := self.decision.known).ids:
                k = known.ids.index(ship)
                ahead = known.age[k] + (self.crew.now - self.decision.now) * self.crew.travel.step
                entry["place"] = (known.place[k] + known.velocity[k] * ahead).round(5).tolist()
        return entry

    def report(self, event: Event) -> Entry:
        """Take an event. It is on the disk when this returns."""
        if event.id in self._ids:
            return {"id": event.id, "repeat": True}
        self.screen(event)
        self.enter([entry := self.entry_for(event)])
        self.fresh.clear()
        self.wanted.set()
        return entry

    async def decide(self) -> None:
        """A failure leaves the earlier orders standing, with an alarm, and the next decision is still made."""
        self.wanted.clear()
        crew, reports, inbox, self.inbox = self.crew, self._reports, self.inbox, Inbox()
        began, findings = time.monotonic(), self._findings() if len(crew.inspected) != self._recorded else None
        try:
            situation, flown, state = crew.standing()
            decision = await asyncio.to_thread(self.decider.decide, inbox, situation, flown, state)
            self._hand_out(decision, reports == self._reports)
            await asyncio.to_thread(self._store, decision, findings)
            self.decided_at, self.fault = began, ""
        except Exception as error:
            fault = str(error) if isinstance(error, GpudspError | OSError) else f"{error!r}, which is a bug"
            if fault != self.fault:
                log.warning("No decision could be made: %s.", fault)
            self.fault = fault
        if reports == self._reports:
            self.fresh.set()

    def _hand_out(self, decision: Decision, unchanged: bool) -> None:
        """Orders are not given to a drone that an event has overtaken while they were being made."""
        crew, trips = self.crew, {}
        self.decision, crew.travel = decision, self.decider.travel
        for order in decision.orders:
            drone = crew.drones[order.id]
            holds = (drone.place is None, drone.grounded) == (order.place is None, order.grounded)
            holds &= crew.inspected.keys().isdisjoint(order.ships())
            if (unchanged or holds) and order.trips != drone.trips:
                trips[order.id] = order.trips
        if trips:
            self.enter([{"kind": "orders", "step": crew.now, "trips": trips}])

    def _findings(self) -> list[Finding]:
        found, instance = [], self.crew.travel.instance
        assert instance.origin
        for ship, entry in self.crew.inspected.items():
            place = map(float, self.shift.projection.to_earth(*entry["place"])) if "place" in entry else (None, None)
            reading, time = entry.get("reading"), instance.origin.local_time(minute(instance, entry["step"]))
            about = ship, self.shift.ships.get(ship, {}), entry["drone"], time, tuple(place)
            found.append(Finding(*about, judged(reading, self._limit), reading, "reported by the pilot"))
        return found

    def _store(self, decision: Decision, findings: list[Finding] | None) -> None:
        decision.instance.save(self._folder / "instance.json")
        decision.plan.save(self._folder / "plan.json")
        if findings is not None:
            write_record(self._folder / "record.csv", findings, self._limit)
            self._recorded = len(findings)
