"""Options that several commands share."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import click

from gpudsp._base.errors import InputError

if TYPE_CHECKING:
    from gpudsp._model.settings import Settings

Command = TypeVar("Command", bound=Callable[..., Any])

ALGORITHMS = ("hybrid", "aco", "aco-level", "aco-dsp", "milp", "lagrangian")
SETTINGS: dict[str, tuple[Any, str]] = {
    "algorithm": (click.Choice(ALGORITHMS), "[default: hybrid; aco-dsp on numpy]"),
    "seed": (int, "Seed of the random numbers.  [default: 0]"),
    "iterations": (int, "Stop after this many.  [default: by size; 2500 for the published colonies]"),
    "time_limit": (float, "Stop after this many seconds, set-up included."),
    "stagnation": (int, "Stop after this many iterations with no gain."),
    "target_gap": (float, "Stop within this many percent of the bound."),
    "ants": (int, "Ants to an iteration.  [default: 50; by size for hybrid]"),
    "colonies": (int, "Independent colonies; the best plan wins."),
    "width": (int, "hybrid: warps that the search is laid out for.  [default: by the hardware]"),
    "replicas": (int, "hybrid: multiplies the default width."),
    "temperature": (float, "hybrid: first temperature, in mean ship weights.  [default: 1]"),
    "alpha": (float, "Weight of the pheromone.  [default: 1]"),
    "beta": (float, "Weight of the heuristic.  [default: 4]"),
    "rho": (float, "aco: evaporation.  [default: 0.01]"),
    "tau_0": (int, "First pheromone level.  [default: 1]"),
    "tau_min": (int, "Lowest level.  [default: 1]"),
    "tau_max": (int, "Highest level.  [default: 100]"),
    "tau_up": (int, "Rise on the best plan.  [default: 3]"),
    "tau_down": (int, "Fall elsewhere.  [default: 1]"),
    "tau_ma": (float, "Levels to a unit of influence.  [default: 5]"),
}


def _stack(*options: Any) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def setting(name: str) -> Callable[[Command], Command]:
    kind, text = SETTINGS[name]
    return click.option(f"--{name.replace('_', '-')}", name, type=kind, help=text)


settings_options = _stack(
    click.option("--settings", "settings_file", metavar="FILE", help="Settings in TOML; flags override them."),
    *map(setting, SETTINGS),
    click.option("--early-stop/--no-early-stop", default=None, help="Stop when the score meets the bound.  [default]"),
    click.option("--certify", is_flag=True, default=None, help="Prove a bound beside the search; stop when they meet."),
    click.option("--warm-start/--no-warm-start", default=None, help="milp: start from the hybrid's plan.  [default]"),
)
hardware_options = _stack(
    click.option("--backend", type=click.Choice(["auto", "cuda", "cpu", "numpy"]), default="auto", show_default=True),
    click.option("--device", type=int, help="The GPU's number.  [default: 0]"),
    click.option("--threads", type=int, help="CPU threads.  [default: all cores]"),
)
campaign_options = _stack(
    click.option("--every", "every_min", type=float, metavar="MINUTES", help="Between decisions.  [default: 2]"),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."),
    hardware_options,
    setting("seed"),
)
reading_options = _stack(
    click.option("--date-format", help="day-first, month-first, or a pattern such as '%d/%m/%Y %H:%M'."),
    click.option("--time-zone", help="Of times that name none: Europe/Oslo, or +02:00.  [default: UTC]"),
    click.option("--column", "columns", multiple=True, metavar="ROLE=NAME", help="As in lat=Y_COORD. Repeatable."),
    click.option("--unit", "units", multiple=True, metavar="ROLE=UNIT", help="As in sog=km/h. Repeatable."),
    click.option("--encoding", help="Of text that is not UTF-8, UTF-16 or Windows-1252."),
)
tours_option = click.option("--tours", type=int, help="For a team orienteering file.  [default: its own, or 3]")
limit_option = click.option(
    "--limit", type=click.FloatRange(0, 10), metavar="PERCENT", help="The most sulphur allowed.  [default: 0.1]"
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of text.")


def given(flags: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in flags.items() if value is not None}


def to_settings(flags: dict[str, Any], base: "Settings | None" = None) -> "Settings":
    """The settings that `settings_options` gave, on top of `base`."""
    from gpudsp._model.settings import Settings

    flags, base = given(flags), base or Settings()
    if file := flags.pop("settings_file", None):
        base = base.replace(**Settings.load(file).model_dump(exclude_unset=True))
    return base.replace(**flags)


def device_numbers(text: str | None) -> list[int] | None:
    """The value of `--devices`."""
    if text is None:
        return None
    words = [word.strip() for word in text.split(",")]
    if not all(word.isdecimal() for word in words) or len(set(map(int, words))) < len(words):
        raise InputError(f"--devices {text}: expected different numbers, as in 0,1")
    return list(map(int, words))


def pairs(items: tuple[str, ...], flag: str, form: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for item in items:
        name, _, value = (part.strip() for part in item.partition("="))
        if not (name and value) or name in found:
            raise InputError(f"{flag} {item}: {'is given twice' if name in found else f'expected {form}'}")
        found[name] = value
    return found
