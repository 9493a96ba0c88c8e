"""A dispatch policy of one's own, flown in a replay beside the nearest-ship rule."""

from pathlib import Path

import gpudsp


def most_weight_a_minute(now: gpudsp.Dispatch) -> dict[str, str]:
    orders: dict[str, str] = {}
    for drone in now.drones:
        free = (ship for ship in now.instance.vessels if ship.id not in orders.values())
        meetings = ((ship, now.meeting(drone.id, ship.id)) for ship in free)
        rates = [(ship.weight / (at - drone.free_min + 5), ship.id) for ship, at in meetings if at is not None]
        if rates:
            orders[drone.id] = max(rates)[1]
    return orders


scenario = Path(__file__).with_name("harbour.toml")
played = gpudsp.replay(scenario, 10, policies=["dispatcher"], custom={"weight a minute": most_weight_a_minute})
for policy, outcome in played.outcomes.items():
    print(policy, "scores", outcome.plan.score)
