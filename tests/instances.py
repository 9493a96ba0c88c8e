"""Instances for tests."""

import math
import random

from gpudsp import Instance, generate


def make(vessels, stations=((0, 0, 1),), horizon=100, step=1, **drone):
    """`vessels` are dicts with at least a track. The drone flies a mile a minute."""
    return Instance.from_dict(
        {
            "format": "gpudsp-instance",
            "version": 1,
            "horizon_min": horizon,
            "step_min": step,
            "drone": {"speed_kn": 60, "endurance_min": 40, "swap_min": 5, "inspect_min": 0} | drone,
            "stations": [{"id": f"S{k}", "x": x, "y": y, "drones": n} for k, (x, y, n) in enumerate(stations, 1)],
            "vessels": [{"id": f"V{k}", "weight": 1} | vessel for k, vessel in enumerate(vessels, 1)],
        }
    )


def changed(instance, **keys):
    return Instance.from_dict(instance.to_dict() | keys)


def moored(x, y, until=1000, **more):
    return {"track": [[0, x, y], [until, x, y]], **more}


def awkward(seed, ships=None, steps=None, drones=3):
    """Every feature of the model at once: bent tracks, fast ships, several windows, odd steps and weights."""
    rng = random.Random(seed)
    step = rng.choice([1, 1, 0.5, 0.1, 2.5, 1 / 3])
    horizon = (steps or rng.randint(15, 150)) * step + rng.choice([0, 0.4 * step])
    size = horizon * rng.uniform(0.05, 0.25)

    def place():
        return [rng.uniform(-size, size), rng.uniform(-size, size)]

    vessels = []
    for _ in range(rng.randint(1, 45) if ships is None else ships):
        track, pace = [[rng.uniform(-0.3, 0.6) * horizon, *place()]], rng.choice([0, 0.2, 0.2, 0.5, 1.6])
        for _ in range(rng.randint(1, 4)):
            minutes, (t, x, y) = rng.uniform(0.05, 0.5) * horizon, track[-1]
            track.append(
                [t + minutes, x + pace * minutes * rng.uniform(-1, 1), y + pace * minutes * rng.uniform(-1, 1)]
            )
        vessels.append(
            {"track": track, "weight": rng.choice([rng.randint(0, 15), rng.uniform(0, 9) if seed % 2 else 3])}
        )
        if rng.random() < 0.3:
            opens = [rng.uniform(0, horizon) for _ in range(rng.randint(1, 3))]
            vessels[-1]["windows_min"] = [[a, a + rng.uniform(0, 0.3) * horizon] for a in opens]
    stations = [(*place(), rng.randint(k == 0, drones)) for k in range(rng.randint(1, 3))]
    margins = {"reserve_min": 0.05 * horizon, "slack_min": 1.5 * step} if seed % 7 == 3 else {}
    return make(
        vessels, stations, horizon, step, endurance_min=rng.uniform(0.2, 0.7) * horizon,
        swap_min=rng.choice([0, 1.5, 4]) * step, inspect_min=rng.choice([0, 0, 0.7, 2]) * step, **margins,
    )  # fmt: skip


RULES = ("wind", "boats", "types", "hours", "times", "zones")


def polygon(rng, x, y, size):
    """The rings of a star, a box, a frame or a sliver."""
    kind, turn = rng.choice(["star", "star", "box", "frame", "sliver"]), rng.uniform(0, 6)
    if kind == "box":
        return [[[x, y], [x + size, y], [x + size, y + size / 2], [x, y + size / 2]]]
    if kind == "sliver":
        dx, dy, width = 2 * size * math.cos(turn), 2 * size * math.sin(turn), rng.choice([2e-4, 1e-3, 5e-3, 0.02])
        return [[[x - dx, y - dy], [x + dx, y + dy], [x + dx + width, y + dy - width]]]
    corners = rng.randint(5, 12)
    star = [(rng.uniform(0.4, 1) * size, turn + 2 * math.pi * k / corners) for k in range(corners)]
    rings = [[[x + scale * r * math.cos(a), y + scale * r * math.sin(a)] for r, a in star] for scale in (1, 0.5)]
    return rings if kind == "frame" else rings[:1]


def with_rules(instance, seed, rules=RULES):
    """With some of the rules of version 2: winds and boats may be faster than a drone, and zones touch or nest."""
    rng, data = random.Random(f"rules {seed}"), instance.to_dict()
    horizon, step, drone = instance.horizon_min, instance.step_min, data["drone"]
    size, pace = max(abs(value) for vessel in instance.vessels for value in vessel.track[0][1:]), drone["speed_kn"] / 60
    chosen = [rule for rule in rules if rng.random() < 0.6] or [rng.choice(rules)]

    def times(count):
        return sorted(rng.uniform(-0.1, 1.1) * horizon for _ in range(count))

    if "wind" in chosen:
        most = 60 * pace * rng.choice([0.2, 0.2, 0.5, 1.1])
        data["wind_kn"] = [
            [t, rng.uniform(-most, most), rng.uniform(-most, most)] for t in times(rng.choice([1, 1, 2, 4]))
        ]
    for station in data["stations"] if "boats" in chosen else ():
        if rng.random() < 0.7:
            most, start = pace * rng.choice([0.2, 0.5, 1.6]), times(1)[0] / 2
            station["track"] = track = [[start, station.pop("x"), station.pop("y")]]
            for minutes in (rng.uniform(0.05, 0.3) * horizon for _ in range(rng.randint(0, 3))):
                track.append([track[-1][0] + minutes, *(v + minutes * rng.uniform(-most, most) for v in track[-1][1:])])
    if "types" in chosen:
        data["drone_types"] = {
            name: drone
            | {
                "speed_kn": drone["speed_kn"] * rng.uniform(0.6, 1.9),
                "swap_min": rng.choice([0, 3]) * step,
                "endurance_min": drone["endurance_min"] * rng.uniform(0.6, 1.5),
                "inspect_min": rng.choice([0, 1, 2]) * step,
            }
            for name in ("wing", "rotor")[: rng.randint(1, 2)]
        }
        for station in data["stations"]:
            moved = rng.randint(0, station["drones"])
            station |= {"drones": station["drones"] - moved, "fleet": {rng.choice(list(data["drone_types"])): moved}}
    for kind in (drone, *data.get("drone_types", {}).values()) if "hours" in chosen else ():
        a, b, c = (min(horizon, max(0, at)) for at in times(3))
        kind["hours_min"] = rng.choice(
            [[[a / 2, horizon]], [[0, c]], [[0, b], [b + 1.5 * step, 2 * horizon]], [[0, b], [a, c]]]
        )
    for vessel in data["vessels"] if "times" in chosen else ():
        vessel |= {"inspect_min": rng.choice([0, 0.5, 3]) * step} if rng.random() < 0.5 else {}
    if "zones" in chosen:
        shapes = [
            polygon(rng, *(rng.uniform(-size, size) for _ in "xy"), rng.uniform(0.1, 0.45) * size)
            for _ in range(rng.randint(1, 5))
        ]
        (ax, ay), (bx, by) = shapes[0][0][:2]
        shapes.append([[[ax, ay], [bx, by], [(ax + bx) / 2 + by - ay, (ay + by) / 2 - bx + ax]]])  # shares an edge
        shapes.append(polygon(rng, ax, ay, 0.1 * size))
        data["no_fly"] = [{"id": f"Z{k}", "rings": rings} for k, rings in enumerate(shapes)]
    return Instance.from_dict(data)


OPERATIONS = ("required", "batteries", "ends", "timed")


def with_operations(instance, seed, rules=OPERATIONS):
    """With some of the rules of version 3. Some zones that were always closed become timed."""
    rng, data = random.Random(f"operations {seed}"), instance.to_dict()
    horizon, step = instance.horizon_min, instance.step_min
    chosen = [rule for rule in rules if rng.random() < 0.6] or [rng.choice(rules)]
    for vessel in data["vessels"] if "required" in chosen else ():
        vessel |= {"required": True} if rng.random() < 0.35 else {}
    for drone in (data["drone"], *data.get("drone_types", {}).values()) if "batteries" in chosen else ():
        drone["charge_min"] = rng.choice([rng.uniform(0, 0.5) * horizon, 4 * step, 2 * horizon])
    for station in data["stations"]:
        if "batteries" in chosen:
            station["spares"] = rng.choice([0, 0, 1, 2])
            station["fleet_spares"] = {name: rng.randint(0, 1) for name in data.get("drone_types", ())}
        if "ends" in chosen and rng.random() < 0.8:
            station["end_station"] = rng.choice([station, station, *data["stations"]])["id"]
    if "timed" in chosen:
        size = max(abs(value) for vessel in instance.vessels for value in vessel.track[0][1:])
        places = [[rng.uniform(-size, size) for _ in "xy"] for _ in range(rng.randint(1, 3))]
        added = [
            {"id": f"T{k}", "rings": polygon(rng, *at, rng.uniform(0.2, 0.7) * size)} for k, at in enumerate(places)
        ]
        data["no_fly"] = [*data.get("no_fly", ()), *added]
        for zone in (zone for zone in data["no_fly"] if zone in added or rng.random() < 0.3):
            begins = [rng.choice([round, float])(rng.uniform(-0.1, 0.9) * horizon / step) * step for _ in range(2)]
            zone["active_min"] = [[at, at + rng.uniform(0.05, 0.4) * horizon] for at in begins[: rng.randint(1, 2)]]
    return Instance.from_dict(data)


def crowd(ships, drones=1, horizon=60):
    """Exactly this many candidates for the first move."""
    rng = random.Random(ships)
    vessels = [moored(rng.uniform(-6, 6), rng.uniform(-6, 6), weight=rng.randint(1, 9)) for _ in range(ships)]
    return make(vessels, [(0, 0, drones)], horizon, endurance_min=25, inspect_min=1)


def short_batteries(seed):
    """A busy coast, on which a drone flies several sorties."""
    instance = generate("coast", 120, stations=2, drones=2, horizon_min=240, seed=seed)
    return instance.model_copy(update={"drone": instance.drone.model_copy(update={"endurance_min": 70})})


def appointments(seed):
    """Ships at rest with short windows, and one sortie to a drone."""
    rng = random.Random(seed)
    vessels = [
        moored(rng.uniform(-12, 12), rng.uniform(-12, 12), weight=rng.randint(1, 20), windows_min=[[at, at + 12]])
        for at in (rng.uniform(10, 170) for _ in range(120))
    ]
    return make(vessels, [(0, 0, 4)], horizon=200, endurance_min=200, swap_min=200, inspect_min=1)


def anchorage(ships, drones=2, seed=0):
    """Ships at rest with no windows, and one long sortie to a drone that reaches about half of them."""
    rng = random.Random(seed)
    vessels = [moored(rng.uniform(-50, 50), rng.uniform(-50, 50), weight=rng.randint(1, 99)) for _ in range(ships)]
    battery = round(38 * ships**0.5 / drones)
    return make(vessels, [(0, 0, drones)], battery + 1, 0.05, endurance_min=battery, swap_min=battery)


def outliers(seed):
    """Many light ships by the station, and a few heavy ones that are at the edge of range for a moment each."""
    rng = random.Random(seed)
    vessels = [moored(rng.uniform(-2, 2), rng.uniform(-2, 2), weight=3) for _ in range(100)]
    for k in range(4):
        at, angle = 25 + 50 * k + rng.randint(0, 5), rng.uniform(0, 6)
        vessels.append(moored(19 * math.cos(angle), 19 * math.sin(angle), weight=76, windows_min=[[at, at + 1]]))
    return make(vessels, horizon=210, inspect_min=1)
