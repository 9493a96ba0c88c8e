"""What moves a real shift on: its feeds, its drones' telemetry and its clock."""

import asyncio
import functools
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import BinaryIO

from gpudsp._base.errors import InputError
from gpudsp._live.clock import FeedClock, WallClock
from gpudsp._live.desk import Desk
from gpudsp._live.events import Event
from gpudsp._live.feeds import Feed, Message
from gpudsp._live.messages import Messages
from gpudsp._live.telemetry import Telemetry

_POLL_SECONDS = 0.1
_AHEAD_MS = 120_000  # A report from further in the future than this has a wrong clock behind it.
_AGAIN_SECONDS = 20  # The first traffic, and a change in a file, are taken up this soon even if the clock stands.


class RealShift:
    """`received` gets every message as it came, behind its time of arrival."""

    def __init__(
        self, desk: Desk, feeds: Sequence[Feed], links: Mapping[str, Telemetry], clock: WallClock | FeedClock,
        received: BinaryIO,
    ) -> None:  # fmt: skip
        self._desk, self.feeds, self.links, self._clock, self._received = desk, feeds, links, clock, received
        self._airborne: dict[str, bool | None] = dict.fromkeys(links)
        self._disk_fault = ""

    def alarms(self) -> list[tuple[str, str]]:
        links = [(f"The telemetry of {drone}", link.feed) for drone, link in self.links.items()]
        feeds = [*((f"The feed {feed.name}", feed) for feed in self.feeds), *links]
        found = [("feed", f"{what} is stale: {f.fault or 'nothing usable arrives'}.") for what, f in feeds if f.stale]
        found += [("clock", "The computer's clock has jumped. Restart to follow it.")] * self._clock.jumped
        return found + [("disk", f"The shift cannot be recorded: {self._disk_fault}.")] * bool(self._disk_fault)

    def take(self, decoder: Messages, message: Message) -> bool:
        text, clock, usable = message.content.decode(errors="replace"), self._clock, []
        for row in decoder.rows(text, message.topic):
            if row["time"] is not None and "lat" in row:
                clock.hear(row["time"])
            row["time"] = row["time"] or (None if message.old else clock.now)
            early = isinstance(clock, WallClock) and (row["time"] or 0) > (clock.now or 0) + _AHEAD_MS
            usable += [row] * ("lat" not in row or (row["time"] is not None and not early))
        self._desk.inbox.add(usable)
        arrival = "-" if message.old else f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%S}Z"
        try:
            self._received.write(
                " ".join([*filter(None, (arrival, message.topic)), *text.splitlines()]).encode() + b"\n"
            )
        except OSError as error:
            self._disk_fault = error.strerror or "the disk fails"
        return bool(usable)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            for feed in self.feeds:
                tasks.create_task(feed.run(functools.partial(self.take, Messages(feed.name))))
            for link in self.links.values():
                tasks.create_task(link.feed.run(link.take))
            tasks.create_task(self._keep_time())
            while True:
                await self._desk.decide()
                with suppress(TimeoutError):
                    unheard = not (self._desk.decision and self._desk.decision.known.ids)
                    await asyncio.wait_for(self._desk.wanted.wait(), 2 if unheard else _AGAIN_SECONDS)

    async def _keep_time(self) -> None:
        desk, crew, zero = self._desk, self._desk.crew, self._desk.shift.scenario.epoch_ms(0)
        while True:
            before = crew.now
            if (now := self._clock.now) is not None:
                crew.advance(math.floor((now - zero) / 60_000 / crew.travel.step))
            try:
                self._received.flush()
                for drone, link in self.links.items():
                    self._read_link(drone, link)
                self._disk_fault = ""
            except OSError as error:
                self._disk_fault = error.strerror or "the disk fails"
            if crew.now // desk.decider.period > before // desk.decider.period:
                desk.wanted.set()
            await asyncio.sleep(_POLL_SECONDS)

    def _read_link(self, name: str, link: Telemetry) -> None:
        desk, drone = self._desk, self._desk.crew.drones[name]
        changed, self._airborne[name] = link.airborne != self._airborne[name], link.airborne
        if changed and link.airborne and not drone.place:
            desk.report(Event(kind="launched", drone=name))
        unreported = link.battery is not None and drone.battery is None
        if link.place and drone.place and (changed or unreported or drone.heard != desk.crew.now):
            place = [round(float(value), 5) for value in desk.shift.projection.to_plane(*link.place)]
            battery, link.place = {} if link.battery is None else {"battery": link.battery}, None
            if all(map(math.isfinite, place)):
                desk.enter([{"kind": "position", "step": desk.crew.now, "drone": name, "place": place, **battery}])
                desk.wanted.set()
        if changed and link.airborne is False:
            with suppress(InputError):  # The pilot may have reported the landing first.
                desk.report(Event(kind="landed", drone=name))
