"""A drone's place, battery and flight state from MAVLink. This only listens: nothing is ever sent to an aircraft."""

import re
from typing import Any

from pymavlink.dialects.v20 import common as mavlink

from gpudsp._base.errors import InputError
from gpudsp._live.feeds import Feed, Message

_AIRBORNE_MM = 3000  # Where the autopilot does not say whether it has landed, this height above home means flight.


class Telemetry:
    """One aircraft's link. `place` is its latest latitude and longitude, until the reader takes it."""

    def __init__(self, url: str) -> None:
        url = re.sub(r"^(udp|tcp)(?:in)?:(?!//)", r"\1://", url)
        if not url.startswith(("udp://", "tcp://")):
            raise InputError(f"{url}: telemetry is udp://HOST:PORT to listen on, or tcp://HOST:PORT to connect to")
        self.feed, self._parser = Feed(url, in_lines=False), mavlink.MAVLink(None)
        self._parser.robust_parsing = True
        self.place: tuple[float, float] | None = None
        self.battery: float | None = None
        self.airborne: bool | None = None
        self._states_landings = False

    def take(self, message: Message) -> bool:
        parsed = [found for found in self._parser.parse_buffer(message.content) or () if found.get_type() != "BAD_DATA"]
        for found in parsed:
            self._read(found.get_type(), found)
        return bool(parsed)

    def _read(self, kind: str, message: Any) -> None:
        if kind == "GLOBAL_POSITION_INT" and (message.lat or message.lon) and abs(message.lat) <= 9e8:
            self.place = message.lat / 1e7, message.lon / 1e7
            if not self._states_landings and message.relative_alt > _AIRBORNE_MM:
                self.airborne = True
        elif kind in ("SYS_STATUS", "BATTERY_STATUS") and 0 <= message.battery_remaining <= 100:
            if kind == "SYS_STATUS" or not message.id:  # Further batteries may feed only the payload.
                self.battery = message.battery_remaining / 100
        elif kind == "EXTENDED_SYS_STATE" and message.landed_state != mavlink.MAV_LANDED_STATE_UNDEFINED:
            self._states_landings, self.airborne = True, message.landed_state != mavlink.MAV_LANDED_STATE_ON_GROUND
        elif kind == "HEARTBEAT" and message.autopilot != mavlink.MAV_AUTOPILOT_INVALID and not self._states_landings:
            self.airborne = self.airborne and bool(message.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)
