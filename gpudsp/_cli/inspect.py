from typing import TYPE_CHECKING, Any

import click

from gpudsp._cli import terminal
from gpudsp._cli.options import json_option, pairs, reading_options

if TYPE_CHECKING:
    from gpudsp._inputs.traffic.traffic import Traffic


def read(files: tuple[str, ...], options: dict[str, Any]) -> tuple["Traffic", dict[str, Any]]:
    """The traffic, and the options as the API takes them."""
    from gpudsp._inputs.traffic.traffic import read_traffic

    options = options | {"columns": pairs(options["columns"], "--column", "ROLE=NAME")}
    options["units"] = pairs(options["units"], "--unit", "ROLE=UNIT")
    with terminal.progress_bar(3) as bar:
        return read_traffic(files, progress=lambda done, total: bar(done, total, "Reading traffic"), **options), options


@click.command("inspect")
@click.argument("files", nargs=-1, required=True)
@click.option("--kind", type=click.Choice(["traffic", "zones", "wind"]), help="[default: told by the first file]")
@reading_options
@json_option
def command(files: tuple[str, ...], kind: str | None, as_json: bool, **options: Any) -> None:
    """Say what is understood of AIS files, zone files or wind forecasts."""
    from gpudsp._inputs.kinds import kind_of
    from gpudsp._inputs.streams import find_files

    paths = [path for pattern in files for path in find_files(pattern)]
    # A pipe can be read only once, so it is not looked into.
    kind = kind or (kind_of(paths[0]) if paths[0].is_file() else "traffic")
    if kind == "zones":
        from gpudsp._inputs.zones.summary import zone_summary

        summary, show = {"files": [zone_summary(path) for path in paths]}, _show_zones
    elif kind == "wind":
        from gpudsp._inputs.weather.summary import wind_summary

        summary, show = wind_summary(paths, options["date_format"]), _show_wind
    else:
        summary, show = read(files, options)[0].summary(), _show_traffic
    (terminal.print_json if as_json else show)(summary)


def _show_zones(summary: dict[str, Any]) -> None:
    def row(zone: dict[str, Any]) -> tuple[object, ...]:
        size = f"{zone['across_nm']:g} nm across, {zone['area_km2']:g} km²" if zone["bbox"] else "no area"
        heights = (
            f"{zone[key]:g}" if zone[key] else word for key, word in (("floor_m", "surface"), ("ceiling_m", "none"))
        )
        return (
            zone["name"],
            zone["kind"],
            f"Faulty: {zone['fault']}" if zone["fault"] else size,
            *heights,
            zone["hours"],
        )

    for file in summary["files"]:
        for part in file["parts"]:
            terminal.say(f"{part['name']}: {part['fate']}")
        terminal.print_table(
            ("Zone", "Kind", "Size", "Floor, m", "Ceiling, m", "Closed"), map(row, file["zones"]), (3, 4)
        )
    terminal.say("A height or a time that can be read in several ways is shown in the way that closes most.")


def _show_wind(summary: dict[str, Any]) -> None:
    terminal.say("Used: " + ", ".join(summary["used"]))
    for name, reason in summary["left_out"].items():
        terminal.say(f"Left out: {name}, which is {reason}")
    terminal.say("Area: longitude {0} to {2}, latitude {1} to {3}".format(*summary["bbox"]))
    keys = ("height_m", "time", "from_deg", "least_kn", "mean_kn", "most_kn")
    rows = ([field[key] for key in keys] for field in summary["fields"])
    terminal.print_table(("Height, m", "Valid", "From, °", "Least, kn", "Mean, kn", "Most, kn"), rows, (0, 2, 3, 4, 5))


def _show_traffic(summary: dict[str, Any]) -> None:
    say = terminal.say
    for file in summary["files"]:
        say(f"{file['name']}: {file['format']}, {file['rows']:,} rows")
        if file["columns"]:
            say("  Columns: " + ", ".join(f"{role} = {name}" for role, name in file["columns"].items()))
        if file["units"]:
            say("  Units: " + ", ".join(f"{role} = {unit}" for role, unit in file["units"].items()))
        for note in file["notes"]:
            say(f"  Note: {note}")
    say(f"Kept {summary['kept']:,} of {summary['rows']:,} rows, and put {summary['reordered']:,} in time order")
    for reason, count in summary["dropped"].items():
        say(f"  Dropped {count:,}: {reason}")
    say(f"Ships: {summary['vessels']:,} (" + ", ".join(f"{n} {kind}" for kind, n in summary["types"].items()) + ")")
    say(f"Time: {summary['start']} to {summary['end']}")
    say("Area: longitude {0} to {2}, latitude {1} to {3}".format(*summary["bbox"]))
    say(
        "Busiest hours: " + ", ".join(f"{hour['start']} ({hour['vessels']} ships)" for hour in summary["busiest_hours"])
    )
