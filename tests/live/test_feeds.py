import asyncio
import json
import shutil
import socket
import subprocess
import threading
import time

import pytest
from aiohttp import web
from paho.mqtt import publish

from tests.live.running import START, Shift, eventually, free_port, sentence


def test_sockets_a_file_and_standard_input_at_once_and_a_lost_feed_is_tried_again(pier):
    tcp, udp, log = free_port(), free_port(socket.SOCK_DGRAM), pier.with_name("ais.log")
    log.write_bytes(sentence(366000009))  # Nobody knows when this was heard.
    pier.write_text("step_min = 0.05\n" + pier.read_text())  # A fix counts from the next step on.
    feeds = f"tcp://127.0.0.1:{tcp}", f"udp://127.0.0.1:{udp}", log, "-"
    with Shift(pier, "--start", "now", *(f"--feed={feed}" for feed in feeds)) as shift:
        eventually(lambda: "feed" in shift.alarms())
        with socket.create_server(("127.0.0.1", tcp)) as server, server.accept()[0] as link:
            link.sendall(
                bytes(range(256)) * 500 + b'\n{"MetaData": 1}\n{"mmsi": [], "lat": NaN}\n' + sentence(366000001)
            )
            with socket.socket(type=socket.SOCK_DGRAM) as sender:
                sender.sendto(sentence(366000002).strip(), ("127.0.0.1", udp))
            with open(log, "ab") as file:
                file.write(sentence(366000003) + sentence(366000008, at=time.time() + 86_400))
            shift.process.stdin.write(sentence(366000004))
            shift.process.stdin.flush()
            eventually(lambda: shift.report("urgent", ship="366000001") and len(shift.ships()) == 4)
            assert shift.ships() == {f"36600000{k}" for k in range(1, 5)}
            assert "feed" not in shift.alarms()
        eventually(lambda: "feed" in shift.alarms())
        assert sentence(366000001).strip() in (shift.folder / "feed.log").read_bytes()


@pytest.mark.skipif(not shutil.which("mosquitto"), reason="needs the MQTT broker mosquitto")
def test_mqtt_from_digitraffic_and_ais_catcher(pier):
    port, fix = free_port(), {"lat": 38.88, "lon": -74.85}
    with subprocess.Popen(["mosquitto", "-p", str(port)], stderr=subprocess.DEVNULL) as broker:
        try:
            with Shift(pier, "--clock", "feed", "--feed", f"mqtt://127.0.0.1:{port}/#") as shift:
                messages = {
                    "vessels-v2/230000001/location": fix | {"time": int(START), "sog": 8.0, "cog": 90.0},
                    "vessels-v2/230000001/metadata": {"timestamp": int(START) * 1000, "name": "AINO", "type": 80},
                    "ais/data": fix
                    | {"mmsi": 230000002, "type": 1, "rxtime": "20240514060000", "speed": 8, "course": 9},
                }
                sent = [(topic, json.dumps(content)) for topic, content in messages.items()]
                eventually(lambda: publish.multiple(sent, "127.0.0.1", port) or len(shift.ships()) == 2)
                assert "AINO (230000001)" in [ship[1] for ship in shift.get("state")["ships"]]
        finally:
            broker.kill()


def test_a_websocket_is_sent_the_key_and_the_area(pier):
    asked, loop, listener = [], asyncio.new_event_loop(), socket.create_server(("127.0.0.1", 0))

    async def stream(request):
        await (link := web.WebSocketResponse()).prepare(request)
        asked.append(await link.receive_json())
        about = {"MMSI": 366000001, "ShipName": "ALBA   ", "time_utc": "2024-05-14 06:00:00.123456789 +0000 UTC"}
        body = {"PositionReport": {"Latitude": 38.88, "Longitude": -74.85, "Sog": 8, "Cog": 90}}
        await link.send_bytes(
            json.dumps({"MessageType": "PositionReport", "MetaData": about, "Message": body}).encode()
        )
        return link

    (application := web.Application()).router.add_get("/v0/stream", stream)
    loop.run_until_complete((runner := web.AppRunner(application)).setup())
    loop.run_until_complete(web.SockSite(runner, listener).start())
    threading.Thread(target=loop.run_forever, daemon=True).start()
    url = f"ws://127.0.0.1:{listener.getsockname()[1]}/v0/stream"
    with Shift(
        pier, "--start", "2024-05-14T06:01Z", "--clock", "feed", "--feed", url, AISSTREAM_API_KEY="made-up"
    ) as shift:
        assert eventually(shift.ships) == {"366000001"}
    asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result()
    loop.call_soon_threadsafe(loop.stop)
    (south, west), (north, east) = asked[0]["BoundingBoxes"][0]
    assert (asked[0]["APIKey"], south < 38.9 < north, west < -74.9 < east) == ("made-up", True, True)
