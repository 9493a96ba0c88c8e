"""Feeds over sockets, files, MQTT and WebSocket. A lost one is tried again for as long as the shift lasts."""

import asyncio
import ipaddress
import json
import os
import threading
import time
from collections.abc import AsyncIterator, Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

import aiohttp
import aiomqtt

from gpudsp._base.errors import InputError
from gpudsp._inputs.shore import Box
from gpudsp._solver.search.control import log

KEY_VARIABLE = "AISSTREAM_API_KEY"
STALE_SECONDS = 60
_BLOCK, _LONGEST_MESSAGE, _QUEUED = 2**14, 2**16, 20_000
_SILENT_SECONDS, _LONGEST_PAUSE_SECONDS = 180, 15  # A connection that is silent for this long is made anew.
_SCHEMES = "tcp", "udp", "file", "mqtt", "mqtts", "ws", "wss"


class Message(NamedTuple):
    content: bytes
    topic: str = ""
    old: bool = False  # It was in a file before the file was opened, so its time of arrival means nothing.


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


class Feed:
    """`box` is the area to ask a provider for. A feed that is not `in_lines` hands on its bytes as they come."""

    def __init__(self, url: str, box: Box | None = None, in_lines: bool = True) -> None:
        self._box, self._in_lines, self._replaced = box, in_lines, False
        self.heard_at: float | None = None
        self.fault, self._began = "", time.monotonic()
        try:
            self._url = parts = urlsplit(url if "://" in url else "file://", allow_fragments=False)
            self._host, self._port = parts.hostname or "", parts.port
        except ValueError as error:
            raise InputError(f"a feed's address cannot be read: {error}") from None
        self._path = url.removeprefix("file://")
        # A password or a key in the address must reach neither the page nor the log.
        self.name = self._path if parts.scheme == "file" else f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"
        if parts.scheme not in _SCHEMES:
            raise InputError(f"{self.name}: a feed is a file, - or an address that begins with {', '.join(_SCHEMES)}")
        if parts.scheme in ("tcp", "udp") and not self._port:
            raise InputError(f"{self.name}: the port is missing, as in {parts.scheme}://127.0.0.1:10110")
        self._aisstream = f".{self._host}".endswith(".aisstream.io")
        if self._aisstream and not (os.environ.get(KEY_VARIABLE) and parts.scheme == "wss"):
            raise InputError(f"{self.name}: aisstream needs wss://, and its key in the variable {KEY_VARIABLE}")

    @property
    def stale(self) -> bool:
        return bool(self.fault) or time.monotonic() - (self.heard_at or self._began) > STALE_SECONDS

    async def run(self, take: Callable[[Message], bool]) -> None:
        """`take` says whether a message was of any use."""
        pause = 0.5
        while True:
            try:
                async for message in self._messages():
                    if take(message):
                        self.heard_at, self.fault, pause = time.monotonic(), "", 0.5
                fault = "it has ended"
            except (OSError, TimeoutError, ValueError, aiohttp.ClientError, aiomqtt.MqttError) as error:
                fault = (error.strerror if isinstance(error, OSError) else "") or type(error).__name__
            if fault != self.fault:
                log.warning("The feed %s is lost: %s.", self.name, fault)
            self.fault = fault
            if self._path in ("-", "stdin"):
                return
            await asyncio.sleep(pause := min(2 * pause, _LONGEST_PAUSE_SECONDS))

    def _messages(self) -> AsyncIterator[Message]:
        scheme = self._url.scheme
        if scheme.startswith("ws") and not self._url.path.endswith("/mqtt"):
            return self._websocket()
        if scheme.startswith(("ws", "mqtt")):
            return self._mqtt()
        blocks = {"tcp": self._tcp, "udp": self._udp, "file": self._file}[scheme]
        blocks = self._standard_input if self._path in ("-", "stdin") else blocks
        return _lines(blocks()) if self._in_lines else blocks()

    async def _tcp(self) -> AsyncIterator[Message]:
        reader, writer = await asyncio.wait_for(asyncio.open_connection(self._host, self._port), 10)
        with closing(writer):
            while block := await asyncio.wait_for(reader.read(_BLOCK), _SILENT_SECONDS):
                yield Message(block)

    async def _udp(self) -> AsyncIterator[Message]:
        queue, ending = asyncio.Queue[bytes](_QUEUED), b"\n" * self._in_lines

        class Receiver(asyncio.DatagramProtocol):
            def datagram_received(self, data: bytes, _: object) -> None:
                with suppress(asyncio.QueueFull):
                    queue.put_nowait(data)

        address = self._host or "127.0.0.1", self._port or 0
        transport, _ = await asyncio.get_running_loop().create_datagram_endpoint(Receiver, address)
        with closing(transport):
            while True:
                yield Message(await queue.get() + ending)

    async def _file(self) -> AsyncIterator[Message]:
        """A file that is replaced or emptied is read again from its start."""
        with open(path := Path(self._path), "rb", buffering=0) as file:
            opened = os.fstat(file.fileno())
            while (now := path.stat()).st_ino == opened.st_ino and now.st_size >= (at := file.tell()):
                old = at < opened.st_size and not self._replaced
                if block := file.read(min(_BLOCK, opened.st_size - at) if old else _BLOCK):
                    yield Message(block, old=old)
                else:
                    await asyncio.sleep(0.2)
        self._replaced = True

    async def _standard_input(self) -> AsyncIterator[Message]:
        queue, loop = asyncio.Queue[bytes](16), asyncio.get_running_loop()

        def read() -> None:
            with suppress(OSError, RuntimeError):
                for block in iter(lambda: os.read(0, _BLOCK), b""):
                    asyncio.run_coroutine_threadsafe(queue.put(block), loop).result()
                asyncio.run_coroutine_threadsafe(queue.put(b""), loop)

        threading.Thread(target=read, daemon=True).start()
        while block := await queue.get():
            yield Message(block)

    async def _mqtt(self) -> AsyncIterator[Message]:
        url = self._url
        over_web, secure = url.scheme.startswith("ws"), url.scheme in ("mqtts", "wss")
        topic = unquote(url.query.removeprefix("topic=") or ("vessels-v2/+/+" if over_web else url.path[1:]) or "#")
        async with aiomqtt.Client(
            self._host, self._port or {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}[url.scheme],
            username=url.username and unquote(url.username), password=url.password and unquote(url.password),
            transport="websockets" if over_web else "tcp", websocket_path=url.path if over_web else None,
            tls_params=aiomqtt.TLSParameters() if secure else None, max_queued_incoming_messages=_QUEUED,
        ) as client:  # fmt: skip
            await client.subscribe(topic)
            async for message in client.messages:
                if isinstance(message.payload, bytes) and len(message.payload) <= _LONGEST_MESSAGE:
                    yield Message(message.payload, message.topic.value, message.retain)

    async def _websocket(self) -> AsyncIterator[Message]:
        async with (
            aiohttp.ClientSession() as session,
            session.ws_connect(self._url.geturl(), heartbeat=30, max_msg_size=_LONGEST_MESSAGE) as socket,
        ):
            # The key goes only to its provider, or to a relay on this machine.
            if (key := os.environ.get(KEY_VARIABLE)) and self._box and (self._aisstream or is_loopback(self._host)):
                west, south, east, north = self._box
                west, east = (west, east) if -180 <= west <= east <= 180 else (-180, 180)
                await socket.send_str(json.dumps({"APIKey": key, "BoundingBoxes": [[[south, west], [north, east]]]}))
            async for message in socket:
                if isinstance(message.data, str | bytes):
                    yield Message(message.data.encode() if isinstance(message.data, str) else message.data)


async def _lines(blocks: AsyncIterator[Message]) -> AsyncIterator[Message]:
    rest = b""
    async for block in blocks:
        *lines, rest = (rest[-_LONGEST_MESSAGE:] + block.content).replace(b"\r", b"\n").split(b"\n")
        for line in filter(None, lines):
            yield Message(line, old=block.old)
        await asyncio.sleep(0)  # A fast feed must not keep the page waiting.
