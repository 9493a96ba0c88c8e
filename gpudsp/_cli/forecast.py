from typing import Any

import click

from gpudsp._base.errors import InputError
from gpudsp._cli import terminal
from gpudsp._cli.options import given, json_option, setting


@click.command("forecast")
@click.argument("scenario")
@click.option("--at", default="0", metavar="TIME", help="A minute of the shift, or an ISO time.  [default: the start]")
@click.option("--futures", type=int, default=32, show_default=True, help="How many to sample.")
@click.option("--ahead", "ahead_min", type=int, default=60, show_default=True, metavar="MINUTES")
@click.option("-o", "--output", "outputs", multiple=True, metavar="FILE", help="A table or a map. Repeatable.")
@setting("seed")
@json_option
def command(scenario: str, outputs: tuple[str, ...], as_json: bool, **flags: Any) -> None:
    """Sample what the ships will do, from the area's past traffic.

    A .csv or .parquet file gets the futures, and a .png, .svg or .pdf file gets their map.
    """
    import io

    from gpudsp._base.files import write_atomically
    from gpudsp._base.spreadsheet import csv_text
    from gpudsp._shift.futures.overview import forecast

    for path in outputs:
        if not path.lower().endswith((".csv", ".parquet", ".png", ".svg", ".pdf")):
            raise InputError(f"{path}: the extension must be one of .csv, .parquet, .png, .svg and .pdf")
        terminal.require_output(path, scenario)
    futures = forecast(scenario, **given(flags))
    tracks = futures.tracks
    for path in outputs:
        if path.lower().endswith(".csv"):
            timed = tracks.with_columns(tracks["time"].dt.strftime("%Y-%m-%dT%H:%M:%SZ"))
            write_atomically(path, csv_text([timed.columns, *timed.iter_rows()]))
        elif path.lower().endswith(".parquet"):
            tracks.write_parquet(content := io.BytesIO())
            write_atomically(path, content.getvalue())
        else:
            from gpudsp._report.maps import futures_map, save_image

            save_image(futures_map(futures.instance, tracks), path)
    ships = tracks.select("future", "ship", "heard").unique()["heard"].to_numpy()
    heard, coming = (float((ships == wanted).sum() / flags["futures"]) for wanted in (True, False))
    if as_json:
        terminal.print_json({"futures": flags["futures"], "ships": round(heard), "arrivals": coming})
        return
    terminal.say(f"{flags['futures']} futures of {heard:.0f} ships, with {coming:.1f} more to come on average")
    for path in outputs:
        terminal.say(f"Wrote {path}")
