from datetime import UTC, datetime

import pytest

import gpudsp
from gpudsp._inputs.scenario.history import Inspection, read_history
from gpudsp._inputs.scenario.scenario import WeightsSection


def weighed(harbour, table, more=""):
    harbour.with_name("past.csv").write_text(table)
    path = harbour.with_name("with-history.toml")
    path.write_text(f'{harbour.read_text().partition("[forecast]")[0]}history = "past.csv"\nrevisit_days = 10\n{more}')
    return {vessel.id: vessel for vessel in gpudsp.load(path).vessels}


def test_the_last_inspection_before_the_shift_sets_a_ships_weight(harbour):
    usual = weighed(harbour, "MMSI,Date\n")
    recent, old, failed, cleared, missed, later, *_ = usual
    rows = [
        f"{recent},2024-05-09 06:00,", f"{old},2024-04-01,passed", f"{failed},2023-01-01,Non-compliant",
        f"{cleared},2024-01-01,failed", f"{cleared},2024-02-01,OK", f"{missed},2024-05-13,unconfirmed",
        f"{later},2024-05-15,failed",
    ]  # fmt: skip
    ships = weighed(harbour, "\n".join(["MMSI,Date,Result", *rows]))
    assert ships[recent].weight == pytest.approx(usual[recent].weight * 0.525)
    assert "passed an inspection 5 days ago" in ships[recent].why
    assert [ship for ship in ships if ships[ship] != usual[ship]] == [recent, failed]
    assert ships[failed].required


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("MMSI,Date\n366900003,03/04/2024\n", "date_format"),
        ("MMSI,Date\n366900003,soon\n", "cannot be read"),
        ("MMSI,Date,Result\n366900003,2024-04-03,perhaps\n", "perhaps"),
        ("MMSI\n366900003\n", "date or time"),
    ],
)
def test_what_is_not_understood_is_refused(harbour, table, cause):
    with pytest.raises(gpudsp.InputError, match=cause):
        weighed(harbour, table)


@pytest.mark.parametrize("day", ["2024-04-25", "25.04.2024", "25-Apr-2024", "25 Apr 2024", '"April 25, 2024"'])
def test_a_day_is_read_in_any_spelling_and_a_row_with_no_ship_is_reported(tmp_path, caplog, day):
    (path := tmp_path / "history.csv").write_text(f"MMSI,date,result\n219000001,{day},failed\n,{day},failed\n")
    midnight = 1000 * int(datetime(2024, 4, 25, tzinfo=UTC).timestamp())
    assert read_history(path, WeightsSection()) == [Inspection("219000001", None, midnight, True)]
    assert "name no ship" in caplog.text
