"""Which ships count, and for how much: filters, weights and the watch list."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from gpudsp._base.errors import InputError
from gpudsp._inputs.scenario.history import Inspection
from gpudsp._inputs.scenario.scenario import FilterSection, WeightsSection
from gpudsp._inputs.traffic import tables
from gpudsp._inputs.traffic.account import FileAccount
from gpudsp._inputs.traffic.selection import Wanted
from gpudsp._inputs.traffic.values import SHIP_COLUMNS, ShipType, to_id, to_imo, to_number, to_text

log = logging.getLogger("gpudsp")

_COLUMNS = SHIP_COLUMNS | {
    "weight": ["weight", "score"],
    "priority": ["priority", "prio", "rank", "ranking"],
    "action": ["action"],
    "skip": ["skip", "exclude", "ignore"],
    # Such a column suggests a record of past inspections, or a list of ships that need none.
    "record": [
        "result",
        "outcome",
        "compliant",
        "compliance",
        "passed",
        "lastinspected",
        "lastinspection",
        "inspected",
        "inspectiondate",
        "dateinspected",
        "verdict",
        "exempt",
        "whitelist",
        "cleared",
    ],
}
_REQUIRING = "required", "require"
_SKIPS = {
    "action": dict.fromkeys(("skip", "exclude", "ignore"), True)
    | dict.fromkeys(("watch", "inspect", "offender", *_REQUIRING), False),
    "skip": dict.fromkeys(("yes", "y", "true", "x", "1"), True) | dict.fromkeys(("no", "n", "false", "0"), False),
}


@dataclass(frozen=True)
class Entry:
    """A row of the watch list. With no weight of its own, the ship's usual weight is multiplied."""

    mmsi: str | None
    imo: str | None
    weight: float | None
    skip: bool
    required: bool = False
    source: str = ""  # This is the name of the list's file.

    def __str__(self) -> str:
        return f"MMSI {self.mmsi}" if self.mmsi else f"IMO {self.imo}"


def read_watch_list(path: Path, options: WeightsSection) -> list[Entry]:
    account = FileAccount(str(path))
    frame = tables.read_typed_table(path, Wanted(_COLUMNS, (), {}, typed=True), account)
    if not {"mmsi", "imo"} & account.columns.keys():
        raise InputError(f"{path}: the watch list needs a column named MMSI or IMO")
    if "record" in account.columns and not {"action", "skip", "weight"} & account.columns.keys():
        log.warning(
            "%s: the column %r suggests a record of past inspections, but every ship in a watch list counts as "
            "suspect and gets watch_factor. A column named action can say watch or skip for each, and "
            "the key history takes such a record as it is.",
            path,
            account.columns["record"],
        )
    for note in account.notes:
        log.info("%s: %s.", path, note)
    if "priority" in frame.columns and "weight" not in frame.columns:
        name = account.columns["priority"]
        if (options.watch_priority or _kind_of_priority(name, frame["priority"])) == "weight":
            frame = frame.with_columns(weight="priority")
        elif not options.watch_priority:
            log.warning(
                "%s: %r looks like a rank, so its ships all get watch_factor; "
                'watch_priority = "weight" takes it for their weights.',
                path,
                name,
            )
    return _entries(frame, path)


def _kind_of_priority(name: str, cells: pl.Series) -> str:
    """Words, and whole numbers that count up from 1 or stay under 6, are ranks: there the least is the most urgent."""
    numbers = to_number(given := to_text(cells).drop_nulls())
    counted = (numbers == numbers.floor()).all() and (numbers <= max(5, given.len())).all()
    return "rank" if "rank" in name.lower() or numbers.null_count() or counted else "weight"


def _entries(frame: pl.DataFrame, path: Path) -> list[Entry]:
    blank = pl.repeat(None, frame.height, dtype=pl.String, eager=True)
    raw = {role: to_text(frame.get_column(role, default=blank)) for role in _COLUMNS}
    read = {"mmsi": to_id(raw["mmsi"], str(path)), "imo": to_imo(to_id(raw["imo"], str(path)))}
    weight = to_number(raw["weight"])
    read["weight"] = weight.set(((weight < 0) | (weight > 1e15)).fill_null(False), None)
    for role, meanings in _SKIPS.items():
        read[role] = raw[role].str.to_lowercase().replace_strict(meanings, default=None, return_dtype=pl.Boolean)
    expected = {"imo": "seven digits", "weight": "a number from 0"} | {k: ", ".join(v) for k, v in _SKIPS.items()}
    for role, meaning in expected.items():
        wrong = raw[role].is_not_null() & read[role].is_null()
        # A row that still names its ship is of use without the cell. But nothing can stand in for an action.
        if role in _SKIPS and wrong.any():
            raise InputError(f"{path}: {role} is {raw[role].filter(wrong)[0]!r}, expected {meaning}")
        if wrong.any():
            log.warning(
                "%s: %s is %r, expected %s; %d such cells were passed over.",
                path,
                role,
                raw[role].filter(wrong)[0],
                meaning,
                wrong.sum(),
            )
    required = raw["action"].str.to_lowercase().is_in(_REQUIRING).fill_null(False)
    rows = zip(*(read[role] for role in ("mmsi", "imo", "weight", *_SKIPS)), required, strict=True)
    entries = [Entry(mmsi, imo, w, bool(action or skip), must, path.name) for mmsi, imo, w, action, skip, must in rows]
    if lost := sum(
        not (entry.mmsi or entry.imo) and (entry.skip or entry.required or entry.weight is not None)
        for entry in entries
    ):
        log.warning("%s: %d rows have a weight or an action, but no MMSI or IMO number.", path, lost)
    return [entry for entry in entries if entry.mmsi or entry.imo]


def _require_agreement(entries: list[Entry]) -> None:
    """Refuse one ship's entries if some say to skip it and others do not."""
    if len({entry.skip for entry in entries}) > 1:
        ship = " or ".join(dict.fromkeys(map(str, entries)))
        raise InputError(f"the watch list has {ship} both as watch and as skip; remove one of the rows")


class Priority(NamedTuple):
    """These are keys of a vessel."""

    weight: float
    required: bool | None
    watched: bool | None
    why: str | None


class Priorities:
    def __init__(self, filters: FilterSection, weights: WeightsSection, watch_list: list[Entry]) -> None:
        named = [Entry(ship, None, None, False, True) for ship in weights.required]
        self._filters, self._weights, self._watch_list = filters, weights, [*watch_list, *named]
        self._listed: dict[tuple[str, str | None], list[Entry]] = {}
        for entry in self._watch_list:
            for key in (("mmsi", entry.mmsi), ("imo", entry.imo)):
                if key[1]:
                    self._listed.setdefault(key, []).append(entry)
        for entries in self._listed.values():
            _require_agreement(entries)
        self.remember((), 0)

    def remember(self, history: Iterable[Inspection], now_ms: int) -> None:
        """Keep each ship's last inspection before a time."""
        earlier = sorted((found for found in history if found.time_ms < now_ms), key=lambda found: found[2:])
        self._now_ms = now_ms
        self._last = {key: i for i in earlier for key in (("mmsi", i.mmsi), ("imo", i.imo)) if key[1]}

    def _entries(self, ship: str, details: Mapping[str, Any]) -> list[Entry]:
        return self._listed.get(("mmsi", ship), []) + self._listed.get(("imo", details["imo"]), [])

    def unmatched(self, ships: Mapping[str, Mapping[str, Any]]) -> list[Entry]:
        matched = {entry for ship, details in ships.items() for entry in self._entries(ship, details)}
        return [entry for entry in self._watch_list if entry not in matched]

    def of(self, ship: str, details: Mapping[str, Any]) -> Priority | None:
        """A ship's priority, or None if it is left out. A listed ship passes the filters on type and length."""
        entries, length = self._entries(ship, details), details["length"]
        kind: ShipType = details["type"] or "unknown"
        _require_agreement(entries)
        earlier = filter(None, (self._last.get(key) for key in (("mmsi", ship), ("imo", details["imo"]))))
        last = max(earlier, key=lambda found: found[2:], default=None)
        failed = bool(last and last.failed)
        if any(entry.skip for entry in entries) or not (entries or failed or self._passes(kind, length)):
            return None
        weights, why = self._weights, []
        bands = [band for band in weights.by_length if length is not None and length >= band.min_m]
        weight = weights.by_type.get(kind, weights.default)
        why += [f"{weight:g} for the type {kind}"] * (kind in weights.by_type)
        if bands:
            weight *= (band := max(bands, key=lambda band: band.min_m)).factor
            why.append(f"{band.factor:g} times for a length of at least {band.min_m:g} m")
        if listed := [entry for entry in entries if entry.source]:
            usual, entry = (
                weight,
                max(listed, key=lambda e: weight * weights.watch_factor if e.weight is None else e.weight),
            )
            weight = usual * weights.watch_factor if entry.weight is None else entry.weight
            said = f"{weights.watch_factor:g} times" if entry.weight is None else f"{weight:g}"
            why = [*why * (entry.weight is None), f"{said} by the list {entry.source}"]
        why += [f"required by {entry.source or 'the scenario'}" for entry in entries if entry.required][:1]
        if last and failed:
            why.append(f"required, since it failed an inspection {self._days_since(last):.0f} days ago")
        elif last and (days := self._days_since(last)) < weights.revisit_days:
            weight *= (share := weights.passed_factor + (1 - weights.passed_factor) * days / weights.revisit_days)
            why.append(f"{share:.2f} times, since it passed an inspection {days:.0f} days ago")
        required = failed or any(entry.required for entry in entries)
        return Priority(weight, required or None, bool(listed) or None, "; ".join(why) or None)

    def _days_since(self, inspection: Inspection) -> float:
        return (self._now_ms - inspection.time_ms) / 86_400_000

    def _passes(self, kind: str, length: float | None) -> bool:
        filters = self._filters
        if kind in filters.exclude_types or (filters.types is not None and kind not in filters.types):
            return False
        if length is None:
            return filters.keep_unknown_length
        return (
            (filters.min_length_m or 0) <= length <= (length if filters.max_length_m is None else filters.max_length_m)
        )
