"""Synthetic traffic: the paper's random recipe, ships in channels, and a long coast."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gpudsp._base import limits
from gpudsp._base.errors import InputError
from gpudsp._model.instance import Instance, Point

Track = list[list[float]]

PORTS = ((0.0, 0.0), (20.0, 0.0), (40.0, 0.0))
STATION_SPACING_NM = 30
PATROL_KN = 12
SHIPS_TO_A_STATION = 300  # This sets the default number of stations on a coast.


def generate(
    kind: str = "random",
    ships: int = 100,
    *,
    stations: int | None = None,
    drones: int | None = None,
    horizon_min: float | None = None,
    seed: int = 0,
    wind_kn: float = 0,
    boats: int = 0,
    long_range: int = 0,
    break_min: float = 0,
    zones: int = 0,
    corners: int = 12,
    required: int = 0,
    charge_min: float | None = None,
    spares: int = 0,
    return_home: bool = False,
    timed_zones: int = 0,
) -> Instance:
    """Draw an instance of `random`, `channel` or `coast` traffic.

    Args:
        kind: `random` is the paper's recipe, `channel` has lanes, and `coast` is a long shore.
        ships: How many.
        stations: Two by default; on a coast, one to 300 ships.
        drones: At each station; 5 by default, and 4 on a coast.
        horizon_min: The shift; 300 by default, and 720 on a coast.
        seed: The same seed gives the same instance.
        wind_kn: A wind of about this speed, which veers by the hour.
        boats: So many of the stations patrol.
        long_range: Drones of a faster type, with twice the battery, at each station.
        break_min: The default type stays down for so long in mid-shift.
        zones: No-fly zones among the traffic.
        corners: Of each zone.
        required: So many of the ships must be inspected. They are drawn from those that pass near a station.
        charge_min: The time that a battery takes to charge. Without it, batteries are unlimited.
        spares: Charged batteries of each type at each station, with `charge_min`.
        return_home: Whether each drone must end the shift at its own station.
        timed_zones: Further zones, each closed for two spans of the shift.
    """
    if kind not in ("random", "channel", "coast"):
        raise InputError(f"kind is {kind!r}, expected random, channel or coast")
    coast = kind == "coast"
    _require("ships", ships, 0, limits.SHIPS)
    stations = (max(2, round(ships / SHIPS_TO_A_STATION)) if coast else 2) if stations is None else stations
    drones = (4 if coast else 5) if drones is None else drones
    _require("stations", stations, 1, limits.STATIONS)
    _require("seed", seed, 0, 2**63)
    horizon = (720 if coast else 300) if horizon_min is None else horizon_min
    _require("horizon_min", horizon, 1, limits.STEPS)

    rng = np.random.default_rng(seed)
    spacing = STATION_SPACING_NM
    if coast:
        places = (np.arange(stations) - (stations - 1) / 2) * spacing
        draw = _coast(rng, places, horizon)
    else:
        places = np.arange(stations) * spacing
        draw = (lambda: _to_port(rng)) if kind == "random" else (lambda: _by_channel(rng))
    data: dict[str, Any] = {
        "format": "gpudsp-instance",
        "version": 1,
        "name": f"{kind}-v{ships}k{stations}-{seed}",
        "horizon_min": horizon,
        "step_min": 1,
        "drone": {"speed_kn": 30, "endurance_min": 120, "swap_min": 5, "inspect_min": 5 if coast else 0},
        "stations": [{"id": f"S{k}", "x": float(x), "y": 0, "drones": drones} for k, x in enumerate(places, 1)],
        "vessels": [{"id": f"V{k + 1}", "weight": int(rng.integers(5, 16)), "track": draw()} for k in range(ships)],
    }
    for name, value, most in (
        ("wind_kn", wind_kn, 200), ("boats", boats, stations), ("long_range", long_range, limits.DRONES),
        ("break_min", break_min, horizon), ("zones", zones, limits.ZONES), ("required", required, ships),
        ("charge_min", charge_min or 0, limits.MINUTES), ("spares", spares, limits.SHIPS),
        ("timed_zones", timed_zones, limits.ZONES - zones),
    ):  # fmt: skip
        _require(name, value, 0, int(most))
    _require("corners", corners, 3, limits.CORNERS // max(1, zones + timed_zones))
    if spares and charge_min is None:
        raise InputError(f"spares is {spares}, but without charge_min batteries are unlimited")
    if zones:
        data["no_fly"] = draw_zones(rng, zones, corners, [(x, 0) for x in places])
    if wind_kn:
        minutes = np.arange(0, horizon + 60, 60)
        toward = rng.uniform(0, 2 * math.pi) + np.cumsum(rng.normal(0, 0.15, len(minutes)))
        data["wind_kn"] = (
            np.column_stack([minutes, wind_kn * np.sin(toward), wind_kn * np.cos(toward)]).round(2).tolist()
        )
    for station in data["stations"][stations - boats :]:
        x, legs = station.pop("x"), range(math.ceil(horizon / 60) + 1)
        station["track"] = _sail([(x, station.pop("y")), *((x + 6 * (-1) ** k, 8.0) for k in legs)], PATROL_KN)
    if long_range:
        data["drone_types"] = {"long-range": data["drone"] | {"speed_kn": 55, "endurance_min": 240, "swap_min": 20}}
        data["stations"] = [station | {"fleet": {"long-range": long_range}} for station in data["stations"]]
    if break_min:
        data["drone"]["hours_min"] = [[0, (horizon - break_min) / 2], [(horizon + break_min) / 2, horizon]]
    for zone in draw_zones(rng, timed_zones, corners, [(x, 0) for x in places]):
        begins = np.sort(rng.uniform(0, horizon, 2))
        spans = np.column_stack([begins, begins + rng.uniform(0.05, 0.25, 2) * horizon]).round().tolist()
        data.setdefault("no_fly", []).append(zone | {"id": f"T{zone['id']}", "active_min": spans})
    if required:
        for ship in rng.permutation(_nearest_ships(data["vessels"], places, horizon, max(required, ships // 2)))[
            :required
        ]:
            data["vessels"][ship]["required"] = True
    if charge_min is not None:
        for drone in (data["drone"], *data.get("drone_types", {}).values()):
            drone["charge_min"] = charge_min
        for station in data["stations"]:
            station |= {"spares": spares} | ({"fleet_spares": {"long-range": spares}} if long_range else {})
    for station in data["stations"] if return_home else ():
        station["end_station"] = station["id"]
    return Instance.from_dict(data, "generate")


def _nearest_ships(vessels: list[dict[str, Any]], stations: Any, horizon: float, count: int) -> Any:
    """The indices of the ships that come nearest to a station in the middle of the shift."""

    def nearest(track: Any) -> float:
        minutes = np.linspace(max(0.1 * horizon, track[0, 0]), min(0.9 * horizon, track[-1, 0]), 16)
        x, y = (np.interp(minutes, track[:, 0], track[:, axis]) for axis in (1, 2))
        return float(np.hypot(x[:, None] - stations, y[:, None]).min()) if minutes[-1] > minutes[0] + 20 else math.inf

    return np.argsort([nearest(np.array(vessel["track"])) for vessel in vessels], kind="stable")[:count]


def draw_zones(rng: np.random.Generator, count: int, corners: int, stations: Sequence[Point]) -> list[dict[str, Any]]:
    """Lumpy islands off a coast that runs east, clear of its stations."""
    east = [x for x, _ in stations]
    angles, zones = np.linspace(0, 2 * math.pi, corners, endpoint=False), []
    for k in range(count):
        size = rng.uniform(0.5, 2)
        centre = rng.uniform(min(east) - 15, max(east) + 15), rng.uniform(1.5 * size + max(y for _, y in stations), 22)
        radii = size * (1 + sum(rng.uniform(0, 0.15) * np.sin(n * angles + rng.uniform(0, 6)) for n in (2, 3, 5)))
        ring = np.column_stack([radii * np.cos(angles), radii * np.sin(angles)]) + centre
        zones.append({"id": f"Z{k + 1}", "rings": [ring.round(4).tolist()]})
    return zones


def _require(name: str, value: float, low: int, high: int) -> None:
    if not low <= value <= high:
        raise InputError(f"{name} is {value}, expected {low} to {high:,}")


def _sail(points: list[Point], knots: float, start: float = 0) -> Track:
    track = [[round(start, 3), round(points[0][0], 3), round(points[0][1], 3)]]
    for x, y in points[1:]:
        minutes = max(0.01, 60 * math.dist(track[-1][1:], (x, y)) / knots)
        track.append([round(track[-1][0] + minutes, 3), round(x, 3), round(y, 3)])
    return track


def _to_port(rng: np.random.Generator) -> Track:
    """Sec. IV-A: from anywhere in the area straight to one of three ports."""
    return _sail([(rng.uniform(-85, 85), rng.uniform(0, 20)), PORTS[rng.integers(3)]], rng.uniform(5, 10))


def _by_channel(rng: np.random.Generator) -> Track:
    """A track along the eastbound or the westbound lane, and then down the port's approach channel."""
    port, x, offset = PORTS[rng.integers(3)], rng.uniform(-85, 85), float(np.clip(rng.normal(0, 1), -2.5, 2.5))
    lane = (10 if x < port[0] else 15) + offset
    return _sail([(x, lane), (port[0] + offset / 2, lane), port], rng.uniform(5, 10))


def _coast(rng: np.random.Generator, stations: Any, horizon: float) -> Callable[[], Track]:
    """Arrivals, departures, two through lanes, anchorages, and ferries faster than the drone."""
    ports = stations + rng.uniform(-10, 10, len(stations))

    def draw() -> Track:
        kind, port, start = rng.random(), float(rng.choice(ports)), rng.uniform(-150, horizon)
        side = float(rng.choice([-1, 1]))
        if kind < 0.55:
            corners = [
                (port + rng.uniform(-40, 40), rng.uniform(20, 28)),
                (port + rng.normal(0, 2), rng.uniform(6, 10)),
            ]
            corners.append((port, 0.0))
            return _sail(corners if kind < 0.3 else corners[::-1], rng.uniform(8, 16), start)
        if kind < 0.85:
            x, lane = port + rng.uniform(-15, 15) - side * 37.5, 15 + 3 * side
            return _sail([(x + side * 25 * k, lane + rng.normal(0, 0.7)) for k in range(4)], rng.uniform(12, 20), start)
        if kind < 0.95:
            x, y = port + rng.uniform(-8, 8), rng.uniform(2, 6)
            return _sail([(x, y), (x + 0.2, y)], 12 / rng.uniform(120, 360), start)
        corners = [(port, 0.0), (port + side * 10, 8.0), (port + side * 50, rng.uniform(10, 25))]
        return _sail(corners, rng.uniform(32, 40), start)

    return draw
