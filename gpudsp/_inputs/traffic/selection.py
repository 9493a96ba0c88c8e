"""Choosing a column for each role by its name, and holding the choice against its values."""

import itertools
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

from gpudsp._base.errors import InputError
from gpudsp._inputs.traffic.account import FileAccount
from gpudsp._inputs.traffic.columns import Aliases, match_columns, require_columns, simplify
from gpudsp._inputs.traffic.values import ship_type

SAMPLE_ROWS = 4000
Sample = Callable[[int], list[str]]  # a column's first values
Unfit = set[tuple[str, str]]  # roles, and names that turned out not to have them

_FOREIGN = {
    "port", "ports", "destination", "dest", "origin", "departure", "arrival", "berth", "terminal", "receiver", "rx",
    "station", "antenna", "sensor", "home", "own", "ownship", "observer", "previous", "prev", "next", "predicted",
    "center", "centre", "bbox", "bounds",
}  # fmt: skip
# Column names that together tell a provider.
_LAYOUTS = {
    "AISHub": {"navstat", "dest", "draught", "a", "b"},
    "gpsd": {"class", "scaled", "repeat"},
    "MarineTraffic": {"speed", "course", "timestamp", "status", "lat", "lon"},
    "NOAA": {"basedatetime"},
}
_LOOKS_LIKE = {"sog": "speed|sog|veloc|knot", "cog": "course|cog|bearing|direction"}
_NO_NAME = {"", "0", "0.0", "unknown", "none", "null", "nan", "n/a"}


def is_foreign(name: str) -> bool:
    """Whether a key holds some other place than the ship's."""
    return not _FOREIGN.isdisjoint(word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name))


def _is_mmsi(name: str) -> bool:
    return "mmsi" in simplify(name) or simplify(name) in ("userid", "ssvid")


def same_identity(one: str, other: str) -> bool:
    return simplify(one) == simplify(other) or (_is_mmsi(one) and _is_mmsi(other))


class Wanted(NamedTuple):
    """The columns to look for."""

    aliases: Aliases
    required: Sequence[str]
    chosen: Mapping[str, str]
    typed: bool = False  # people type line breaks into cells; in a log, an open quote is only a stray one

    def find(
        self, names: Sequence[str], account: FileAccount, sample: Sample, unfit: Unfit | None = None
    ) -> dict[str, int]:
        unfit = self.unfit(names, account, sample) if unfit is None else unfit
        found = match_columns(names, self.aliases, self.chosen, unfit)
        require_columns(account.name, names, found, self.required, self.chosen)
        for role, side, letters in (("lat", "north_south", "NS"), ("lon", "east_west", "EW")):
            beside = found.get(role, len(names)) + 1  # whatever its name
            if side not in found and beside < len(names) and beside not in found.values():
                cells = {cell.strip().upper() for cell in sample(beside)} - {""}
                found |= {side: beside} if cells and cells <= set(letters) else {}
        account.columns |= {role: names[index].strip() for role, index in found.items()}
        for role, words in _LOOKS_LIKE.items() if "sog" in self.aliases else ():
            if role not in found and (unread := [name for name in names if re.search(words, simplify(name))]):
                setting = f'columns = {{ {role} = "{unread[0]}" }}'
                account.note(
                    f"{unread[0]!r} was not read; if it is the ship's {words.partition('|')[0]}, set {setting}"
                )
        simple = set(map(simplify, names))
        account.layout = next((name for name, marks in _LAYOUTS.items() if marks <= simple), account.layout)
        return found

    def unfit(self, names: Sequence[str], account: FileAccount, sample: Sample) -> Unfit:
        found: Unfit = set()
        if "type" in self.aliases:  # A column named `type` may hold the type of the message or of the GeoJSON object.
            for k, name in enumerate(names):
                if simplify(name) == "type" and {ship_type(cell.strip()) for cell in set(sample(k))} <= {None, "other"}:
                    found.add(("type", name))
        if "id" in self.aliases and "id" not in self.chosen:
            found |= {("id", name) for name in self._record_keys(names, account, sample)}
        return found

    def _record_keys(self, names: Sequence[str], account: FileAccount, sample: Sample) -> Collection[str]:
        """The candidates for the ship that only number the rows."""
        simple = list(map(simplify, names))
        candidates, passed = [simple.index(alias) for alias in self.aliases["id"] if alias in simple], list[str]()
        for k, column in enumerate(candidates):
            if _is_mmsi(names[column]) or _repeats(cells := sample(column)) or len(cells) < 2:
                break
            others, serial = candidates[k + 1 :], _is_serial(cells) and simple[column] in ("id", "key")
            numbered = simple[column] in ("id", "key") and any(
                simple[c].startswith("imo") and _complete(sample(c)) for c in others
            )
            if not (numbered or any(_repeats(sample(c)) > 0.3 for c in others) or (serial and len(cells) > 4)):
                break
            if not others:
                raise InputError(
                    f"{account.name}: {names[column]!r} only counts the rows, and no other column names the ship; set "
                    f'columns = {{ id = "..." }}, to "{names[column]}" if each row is another ship'
                )
            account.note(f"{names[column]!r} never repeats, so it names the row and not the ship")
            passed.append(names[column])
        return passed

    def fits(self, names: Sequence[str]) -> bool:
        found = set(match_columns(names, self.aliases, self.chosen))
        found |= {"lat", "lon"} if "point" in found else set()
        return set(self.required) <= found if self.required else bool(found & {"mmsi", "imo"})

    def likeness(self, names: Sequence[str]) -> tuple[int, int]:
        """How much a row looks like the header."""
        return len(match_columns(names, self.aliases, self.chosen)), len(names)


def _repeats(cells: list[str]) -> float:
    """The share of the cells that an earlier one has."""
    named = [cell for cell in cells if cell.strip().lower() not in _NO_NAME]
    return (len(named) - len(set(named))) / max(1, len(cells))


def _complete(cells: list[str]) -> bool:
    return bool(cells) and _NO_NAME.isdisjoint(cell.strip().lower() for cell in cells)


def _is_serial(cells: list[str]) -> bool:
    """Nine digits are MMSIs, even where they happen to follow each other."""
    numbers = [int(cell) for cell in cells if cell.strip().isdecimal() and len(cell.strip()) < 9]
    return len(numbers) == len(cells) and all(abs(b - a) == 1 for a, b in itertools.pairwise(numbers))
