"""Plan a scenario in still air, and count the sorties that cannot be flown as planned in a steady wind."""

import math

import click
from measure import print_row

import gpudsp


@click.command(help=__doc__)
@click.argument("scenario", type=click.Path(exists=True))
@click.option("--from-deg", default=240.0, show_default=True)
@click.option("--speed-kn", default=15.0, show_default=True)
@click.option("--seeds", default=3, show_default=True)
def main(scenario: str, from_deg: float, speed_kn: float, seeds: int) -> None:
    still, bearing = gpudsp.load(scenario), math.radians(from_deg)
    wind = [[0, -speed_kn * math.sin(bearing), -speed_kn * math.cos(bearing)]]
    windy = gpudsp.Instance.model_validate(still.to_dict() | {"wind_kn": wind})
    print_row("Seed", "Score in still air", "Sorties", "That break", "Score if planned for the wind", header=True)
    for seed in range(seeds):
        plan, aware = (gpudsp.solve(instance, seed=seed, tighten=False).plan for instance in (still, windy))
        alone = [
            route.model_copy(update={"station": sortie.from_, "sorties": (sortie,)})
            for route in plan.drones
            for sortie in route.sorties
        ]
        verdicts = [gpudsp.check(windy, gpudsp.Plan(score=0, drones=(route,))) for route in alone]
        broken = sum(any(breach.rule in ("R2", "R3") for breach in verdict.breaches) for verdict in verdicts)
        print_row(seed, f"{plan.score:g}", len(alone), broken, f"{aware.score:g}")


if __name__ == "__main__":
    main()
