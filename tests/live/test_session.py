import json
import random
import shutil
import socket
import threading
from contextlib import suppress
from pathlib import Path

import pytest
from pymavlink.dialects.v20 import common as mavlink

import gpudsp
from gpudsp._inputs.scenario.history import read_history
from gpudsp._inputs.scenario.scenario import WeightsSection
from gpudsp._live.journal import read_journal
from tests.live.running import SCENARIO, START, Shift, eventually, free_port, sentence

SAMPLES = Path(__file__).parents[1] / "samples"


def heard(pier, minute):
    """Three ships sail east. Returns the flags for a shift that takes its time from them."""
    with open(log := pier.with_name("ais.log"), "ab") as file:
        for k in (1, 2, 3) * 3:
            file.write(sentence(366000000 + k, 38.9 - k / 50, -74.85 + minute / 350, START + 60 * minute))
    return "--clock", "feed", "--feed", log


def test_only_a_report_makes_a_visit_done(pier, cli):
    with Shift(pier, *heard(pier, 0)) as shift:
        ship = eventually(lambda: shift.get("state")["drones"][0]["ship"])
        assert "report its launch" in shift.request("events", {"kind": "inspected", "drone": "D1"})[1]
        shift.report("launched", drone="D1")
        heard(pier, 20)
        eventually(lambda: shift.get("state")["minute"] == 20)
        assert shift.get("plan")["state"]["inspected"] == {}
        for _ in range(2):
            shift.report("inspected", drone="D1", ship=ship, reading=0.42, id="tap 1")
        shift.report("grounded", drone="D2")
        plan = gpudsp.Plan.from_dict(shift.get("plan"))
        assert (plan.state.inspected, plan.state.grounded, plan.drones[1].sorties) == ({ship: 1}, ("D2",), ())
        assert plan.expected.low >= 1
        assert 22 not in [item["command"] for item in shift.get("missions/D1.plan")["mission"]["items"]]
        assert shift.alarms() == set()
        heard(pier, 58)
        eventually(lambda: "battery" in shift.alarms())
        assert (
            "another live shift" in cli("live", pier, "-o", shift.folder, "--port", 0, *heard(pier, 58), code=2).stderr
        )
    assert [(found.mmsi, found.failed) for found in read_history(shift.folder / "record.csv", WeightsSection())] == [
        (ship, True)
    ]


def test_kills_at_random_moments_lose_no_acknowledged_event(pier):
    rng, acknowledged, flags = random.Random(0), set(), heard(pier, 0)
    for _ in range(4):
        with Shift(pier, *flags) as shift:
            assert acknowledged <= set(shift.get("plan")["state"]["urgent"])
            threading.Timer(rng.uniform(0.2, 0.6), shift.process.kill).start()
            with suppress(OSError, ValueError):
                while shift.request("events", {"kind": "urgent", "ship": (ship := str(rng.getrandbits(29)))})[0] == 200:
                    acknowledged.add(ship)
        with open(shift.folder / "journal.jsonl", "ab") as file:
            file.write(b'{"kind":"urg')
    assert acknowledged


def test_the_guards(pier):
    with Shift(pier, *heard(pier, 0), GPUDSP_TOKEN="a made-up token for a test") as shift:
        event = {"kind": "grounded", "drone": "D1"}
        with socket.create_connection(("127.0.0.1", int(shift.url.split(":")[2][:-1]))) as slow:
            slow.sendall(b"POST /api/events HTTP/1.1\r\nHost: localhost\r\nContent-Length: 90\r\n\r\n{")
            assert shift.request("events", event, Authorization="Bearer wrong")[0] == 401
            assert shift.request("events", event, Origin="http://other.example")[0] == 403
            assert shift.request("events", event, Host="other.example")[0] == 403
            assert shift.request("events", b" " * 5000)[0] == 413
            for body in (b"{", b"[]", {"kind": "crashed"}, {"kind": "grounded"}, event | {"drone": "D9"}):
                assert shift.request("events", body)[0] == 400
            assert shift.get("plan")["state"]["grounded"] == []
        assert 429 in {shift.request("none")[0] for _ in range(1500)}


def test_bad_setups_are_refused(pier, cli, monkeypatch):
    monkeypatch.delenv("GPUDSP_TOKEN", raising=False)
    for flags, cause in (
        (("--feed", "-", "--host", "0.0.0.0"), "GPUDSP_TOKEN"), (("--feed", "-"), "--start now"), ((), "either --feed"),
        (("--feed", "tcp://127.0.0.1"), "port is missing"), (("--rehearse", "0"), "positive speed"),
    ):  # fmt: skip
        assert cause in cli("live", pier, "-o", "out", "--port", 0, *flags, code=2).stderr


def test_telemetry_tells_of_the_flight_and_a_changed_zone_file_is_taken_up(pier):
    def zone(lon):
        ring = [[lon - 0.01, 38.89], [lon + 0.01, 38.89], [lon + 0.01, 38.91], [lon - 0.01, 38.91], [lon - 0.01, 38.89]]
        pier.with_name("zone.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))

    zone(-74.6)
    pier.write_text(SCENARIO + 'airspace = { no_fly = "zone.geojson" }\n')
    port, radio = free_port(socket.SOCK_DGRAM), socket.socket(type=socket.SOCK_DGRAM)
    drone = mavlink.MAVLink(None, 1, 1)

    def card(state, battery=50):
        for message in (
            drone.extended_sys_state_encode(0, state),
            drone.sys_status_encode(0, 0, 0, 0, 0, 0, battery, 0, 0, 0, 0, 0, 0),
            drone.global_position_int_encode(0, 389_000_000, -748_000_000, 60_000, 60_000, 0, 0, 0, 0),
        ):
            radio.sendto(message.pack(drone), ("127.0.0.1", port))
        return shift.get("state")["drones"][0]

    with radio, Shift(pier, *heard(pier, 0), "--telemetry", f"D1=udp://127.0.0.1:{port}") as shift:
        eventually(lambda: card(mavlink.MAV_LANDED_STATE_IN_AIR).get("battery_min") == 30)
        assert card(mavlink.MAV_LANDED_STATE_IN_AIR)["place"] == pytest.approx([4.92, -2.1], abs=0.02)
        zone(-74.8)
        eventually(lambda: shift.report("urgent", ship="366000001") and "zone" in shift.alarms())
        pier.with_name("zone.geojson").write_text("{")
        eventually(lambda: shift.report("urgent", ship="366000001") and {"zone", "files"} <= shift.alarms())
        eventually(lambda: not card(mavlink.MAV_LANDED_STATE_ON_GROUND)["airborne"])
        radio.setblocking(False)
        with pytest.raises(BlockingIOError):
            radio.recv(100)  # Nothing is ever sent to the aircraft.


def test_a_rehearsal_resumes_scores_like_a_replay_and_is_debriefed(harbour, cli):
    with Shift(harbour, "--rehearse", 1e6) as shift:
        eventually(lambda: shift.get("state")["inspected"])
    flown = json.loads(cli("live", harbour, "--rehearse", 1e6, "-o", "shift", "--port", 0, "--json").stdout)
    replayed = gpudsp.replay(harbour, 1, policies=["replanning"], backend="cpu").outcomes["replanning"]
    assert abs(flown["ships"] - replayed.ships) <= 1 < flown["ships"]
    assert "legal" in cli("check", "shift/instance.json", "shift/plan.json").stdout
    assert json.loads(cli("debrief", harbour, "shift", "--json").stdout)["confirmed"] >= flown["ships"] - 1


def test_the_first_journal_and_record_still_open(pier):
    shutil.copytree(SAMPLES / "shift-v1", folder := pier.with_name("shift"))
    inspected = [entry["ship"] for entry in read_journal(folder) if entry.get("kind") == "inspected"]
    assert [found.mmsi for found in read_history(folder / "record.csv", WeightsSection())] == inspected != []
    with Shift(pier, *heard(pier, 58)) as shift:
        assert list(shift.get("plan")["state"]["inspected"]) == inspected


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_a_pilots_tap_changes_the_order_on_the_leads_page(harbour):
    from playwright.sync_api import expect, sync_playwright

    with Shift(harbour, "--rehearse", 30) as shift, sync_playwright() as playwright:
        browser, faults = playwright.chromium.launch(executable_path=shutil.which("chromium")), []
        lead, pilot = (browser.new_page(viewport={"width": width, "height": 800}) for width in (1280, 390))
        for page, address in ((lead, shift.url), (pilot, f"{shift.url}#drone=D1")):
            page.on("pageerror", faults.append)
            page.on("request", lambda request: request.url.startswith(shift.url) or faults.append(request.url))
            page.on("dialog", lambda dialog: dialog.accept())
            page.goto(address)
        expect(pilot.locator("article:visible")).to_contain_text("MMSI", timeout=60_000)
        assert pilot.evaluate("document.documentElement.scrollWidth") <= 390
        pilot.locator("article:visible").get_by_text("Grounded").click()
        expect(lead.locator("#news")).to_contain_text("D1 is grounded", timeout=60_000)
        expect(pilot.locator("article:visible")).not_to_contain_text("MMSI", timeout=60_000)
        assert faults == []
