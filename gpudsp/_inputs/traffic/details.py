"""A ship's name, type, length, IMO number and destination, from reports that may disagree."""

import polars as pl

DETAILS = ("name", "type", "length", "imo", "destination")
SCHEMA = dict.fromkeys(("id", *DETAILS), pl.String) | {"length": pl.Float64, "reports": pl.UInt32}


def counted(rows: pl.DataFrame) -> pl.DataFrame:
    """Each different set of details with the number of its reports, in the order in which each was last reported."""
    groups = rows.select("id", *DETAILS).with_row_index("row").group_by("id", *DETAILS)
    return groups.agg(pl.col("row").max(), reports=pl.len()).sort("row").drop("row")


def agreed(details: pl.DataFrame) -> pl.DataFrame:
    """A row for each ship. The value that was reported most often counts, so that one garbled report cannot win.

    A destination really changes, so there the last one counts.
    """
    ships = details.group_by("id", maintain_order=True).agg(pl.col("destination").drop_nulls().last())
    for name in DETAILS[:-1]:
        votes = (
            details.with_row_index("row").drop_nulls(name).group_by("id", name).agg(pl.sum("reports"), pl.max("row"))
        )
        winners = votes.sort("reports", "row").unique("id", keep="last").select("id", name)
        ships = ships.join(winners, "id", "left", maintain_order="left")
    return ships
