"""Setting a live shift up from its scenario and its folder, and running it until it ends or is stopped."""

import asyncio
import itertools
import math
import os
import signal
import socket
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import filelock
from aiohttp import web

from gpudsp._base.errors import InputError
from gpudsp._inputs.load import require_scenario
from gpudsp._inputs.scenario.scenario import ForecastSection, Scenario
from gpudsp._live.clock import FeedClock, WallClock
from gpudsp._live.deciding import Decider
from gpudsp._live.desk import Desk
from gpudsp._live.feeds import Feed, is_loopback
from gpudsp._live.journal import Journal, header_of, read_journal
from gpudsp._live.rehearsal import Rehearsal
from gpudsp._live.running import RealShift
from gpudsp._live.server import SHORTEST_TOKEN, TOKEN_VARIABLE, Server
from gpudsp._live.telemetry import Telemetry
from gpudsp._live.traffic import LiveShift
from gpudsp._model.instance import fleet_of
from gpudsp._report.record import LIMIT_PERCENT
from gpudsp._shift.flown import require_among
from gpudsp._shift.policy import MOST_DRONES
from gpudsp._shift.replay import recorded_shift
from gpudsp._solver.engines.choice import choose_engine
from gpudsp._solver.search.arguments import thread_count
from gpudsp._solver.search.control import log


class Setup(NamedTuple):
    """These are the flags of `gpudsp live`."""

    scenario: str
    folder: Path
    feeds: Sequence[str] = ()
    telemetry: Mapping[str, str] | None = None
    rehearse: float | None = None
    clock: str = "wall"
    start: str | None = None
    host: str = "127.0.0.1"
    port: int = 8765
    limit: float = LIMIT_PERCENT
    seed: int = 0
    backend: str = "auto"
    device: int | None = None
    threads: int | None = None


def _scenario(setup: Setup) -> Scenario:
    read = require_scenario(setup.scenario, "a live shift")
    if setup.start == "now":  # A shift that is resumed keeps the start that it was first given.
        header = header_of(setup.folder)
        read = read.starting(header["start"] if header else datetime.now(UTC).replace(second=0, microsecond=0))
    elif setup.start:
        read = read.starting(setup.start)
    if setup.rehearse is None and setup.clock == "wall" and read.minute(datetime.now(UTC)) > read.horizon_min:
        raise InputError(
            f"{setup.scenario}: the shift from {read.start} is over. Give --start now, or --clock feed for a feed "
            "that plays recorded traffic"
        )
    drones = sum(sum(fleet_of(station).values()) for station in read.stations if not station.candidate)
    if not 0 < drones <= MOST_DRONES:
        raise InputError(f"{setup.scenario}: has {drones} drones, and a live shift takes 1 to {MOST_DRONES}")
    return read.model_copy(update={"forecast": read.forecast or ForecastSection()})


def _listen(setup: Setup, token: str | None) -> socket.socket:
    if not is_loopback(setup.host) and len(token or "") < SHORTEST_TOKEN:
        raise InputError(
            f"other machines can reach {setup.host}, so {TOKEN_VARIABLE} must hold a token of {SHORTEST_TOKEN} "
            "characters or more"
        )
    try:
        family = socket.AF_INET6 if ":" in setup.host else socket.AF_INET
        return socket.create_server((setup.host, setup.port), family=family)
    except OSError as error:
        raise InputError(f"cannot listen on {setup.host}, port {setup.port}: {error.strerror}") from None


def open_desk(setup: Setup, stack: ExitStack) -> tuple[Desk, RealShift | Rehearsal]:
    """The desk as the folder's journal leaves it, and what moves it on."""
    scenario, folder, path = _scenario(setup), setup.folder, Path(setup.scenario)
    links = {drone: Telemetry(url) for drone, url in (setup.telemetry or {}).items()}
    folder.mkdir(parents=True, exist_ok=True)
    if not header_of(folder) and (taken := {"plan.json", "ais.csv", "record.csv"} & set(os.listdir(folder))):
        raise InputError(f"{folder}: has a {min(taken)} that is not from a live shift; choose a new folder")
    try:
        stack.enter_context(filelock.FileLock(folder / ".lock", timeout=0))
    except filelock.Timeout:
        raise InputError(f"{folder}: another live shift is running in it") from None
    fleet = [[s.id, kind, count] for s in scenario.stations for kind, count in fleet_of(s).items() if not s.candidate]
    about = {"start": scenario.start.isoformat(), "step_min": scenario.step_min, "fleet": fleet}
    about |= {"places": [[s.lat, s.lon] for s in scenario.stations], "rehearsal": setup.rehearse is not None}
    journal = stack.enter_context(closing(Journal(folder, about)))
    shift, engine = LiveShift(path, scenario, folder / "ais.csv"), choose_engine(setup.backend, setup.device)
    # Real drones cannot wait while a large area is learnt anew. A rehearsal can, and so stays repeatable.
    learner = None if setup.rehearse else stack.enter_context(ThreadPoolExecutor(1, "gpudsp-learning"))
    decider = stack.enter_context(closing(Decider(shift, engine, thread_count(setup.threads), setup.seed, learner)))
    desk = Desk(shift, decider, journal, folder, setup.limit)
    require_among(list(links), desk.crew.drones, "a drone of this shift")
    driver: RealShift | Rehearsal
    if setup.rehearse is not None:
        driver = Rehearsal(desk, recorded_shift(path, scenario), setup.rehearse)
    else:
        span = scenario.epoch_ms(0), scenario.epoch_ms(scenario.horizon_min)
        clock = FeedClock(*span) if setup.clock == "feed" else WallClock()
        received = stack.enter_context(open(folder / "feed.log", "ab"))  # noqa: SIM115
        driver = RealShift(desk, [Feed(url, shift.box) for url in setup.feeds], links, clock, received)
    for entry in itertools.islice(read_journal(folder), 1, None):
        if isinstance(driver, Rehearsal):
            driver.restore(entry)
        desk.apply(entry)
    if journal.resumed:
        log.info("The shift goes on from its journal, with %d ships inspected.", len(desk.crew.inspected))
    return desk, driver


def run_live(setup: Setup, announce: Callable[[str], None]) -> Desk:
    """`announce` is given the page's address once it answers."""
    if (setup.rehearse is None) != bool(setup.feeds) or (setup.rehearse is not None and setup.telemetry):
        raise InputError("give either --feed, or --rehearse with no --feed and no --telemetry")
    if setup.rehearse is not None and not 0 < setup.rehearse < math.inf:
        raise InputError(f"--rehearse is {setup.rehearse}, expected a positive speed such as 30")
    if setup.backend == "numpy":
        raise InputError("a live shift runs on cpu or cuda")
    for url in setup.feeds:
        Feed(url)
    token = os.environ.get(TOKEN_VARIABLE) or None
    with ExitStack() as stack:
        listener = stack.enter_context(_listen(setup, token))
        desk, driver = open_desk(setup, stack)
        server = Server(desk, driver.alarms, setup.host, token)

        async def serve() -> None:
            runner = web.AppRunner(server.application(), access_log=None, shutdown_timeout=1)
            await runner.setup()
            await web.SockSite(runner, listener).start()
            host = f"[{setup.host}]" if ":" in setup.host else setup.host
            announce(f"http://{host}:{listener.getsockname()[1]}/")
            task = asyncio.create_task(driver.run())
            with suppress(NotImplementedError, RuntimeError):  # Windows and other threads have no such handlers.
                for number in (signal.SIGINT, signal.SIGTERM):
                    asyncio.get_running_loop().add_signal_handler(number, task.cancel)
            try:
                with suppress(asyncio.CancelledError):
                    await task
            finally:
                await runner.cleanup()

        asyncio.run(serve())
        return desk
