"""What differs between two plans, in words for the pilots."""

from collections.abc import Iterator
from dataclasses import dataclass

from gpudsp._model.plan import Plan


@dataclass(frozen=True)
class Change:
    """`kind` is `added`, `dropped`, `moved` or `retimed` for a ship, and `launch`, `landing` or `cancelled` else.

    Attributes:
        kind: What happened.
        drone: Whose route it is in.
        vessel: The ship, if it is about one.
        minute: When it takes effect.
        text: In words.
    """

    kind: str
    drone: str
    vessel: str | None
    minute: float
    text: str

    def __str__(self) -> str:
        return f"{self.drone}: {self.text}"


def changes(old: Plan, new: Plan, now: float) -> tuple[Change, ...]:
    return tuple(sorted((*_of_ships(old, new, now), *_of_sorties(old, new, now)), key=lambda c: (c.minute, c.drone)))


def _of_ships(old: Plan, new: Plan, now: float) -> Iterator[Change]:
    before, after = (
        {v.vessel: (r.id, v.start_min) for r in plan.drones for s in r.sorties for v in s.visits if v.start_min > now}
        for plan in (old, new)
    )
    for ship, (drone, start) in before.items():
        if ship not in after:
            yield Change("dropped", drone, ship, start, f"no longer inspects {ship} (was minute {start:g})")
    for ship, (drone, start) in after.items():
        text = f"inspects {ship} at minute {start:g}"
        if ship not in before:
            yield Change("added", drone, ship, start, f"{text} (new)")
        elif before[ship][0] != drone:
            yield Change("moved", drone, ship, start, f"{text} (was {before[ship][0]}, minute {before[ship][1]:g})")
        elif before[ship][1] != start:
            yield Change("retimed", drone, ship, start, f"{text} (was minute {before[ship][1]:g})")


def _of_sorties(old: Plan, new: Plan, now: float) -> Iterator[Change]:
    before, after = (
        {
            (route.id, kind, station, minute)
            for route in plan.drones
            for s in route.flights()
            for kind, station, minute in (("launch", s.from_, s.launch_min), ("landing", s.to, s.land_min))
            if minute > now
        }
        for plan in (old, new)
    )
    for drone, kind, station, minute in sorted(after - before):
        verb = "launches from" if kind == "launch" else "lands at"
        yield Change(kind, drone, None, minute, f"{verb} {station} at minute {minute:g} (new)")
    for drone, kind, station, minute in sorted(before - after):
        yield Change("cancelled", drone, None, minute, f"no {kind} at {station} at minute {minute:g}")
