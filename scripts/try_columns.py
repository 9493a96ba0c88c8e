"""Whether the bound's sorties can improve the hybrid's plan: pick the best set of them with HiGHS."""

import time
from pathlib import Path

import click
import numpy as np
from measure import print_row, stem

import gpudsp
from gpudsp._proof.flights import flights_of, ready_after
from gpudsp._proof.generation import Generation
from gpudsp._proof.highs import Matrix
from gpudsp._proof.pricing import network_to_price, weights_of
from gpudsp._search.control import controlled
from gpudsp._tables.problem import prepare


@click.command(help=__doc__)
@click.argument("instances", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@click.option("--seconds", default=10.0, show_default=True, help="For each of the three stages.")
def main(instances: tuple[Path, ...], seconds: float) -> None:
    print_row("Instance", "Hybrid", "Then columns", "Hybrid for as long", header=True)
    for path in instances:
        instance, began = gpudsp.load(path), time.monotonic()
        plan, problem = gpudsp.solve(instance, time_limit=seconds).plan, prepare(instance)
        t, weights, own = problem.tables, weights_of(problem), flights_of(problem, plan)
        with controlled(seconds, None) as control:
            n = network_to_price(t, control.halt, metric=False)
            assert n
            generation = Generation(n, t.base, weights, control.halt, control.ended, lambda _: None, 2)
            generation.run(own)
        flights = own + [flight for flight in generation.master.flights if flight.ships]
        pads, steps, count = t.stations * (t.horizon + 1), t.horizon + 1, len(flights)
        launch, land, ready = np.transpose([(f.launch, f.land, ready_after(n, f)) for f in flights])
        column, ship = np.transpose([(k, ship) for k, f in enumerate(flights) for ship in set(f.ships)])
        waits, x = np.flatnonzero((np.arange(pads) + 1) % steps), np.arange(count)
        m, wait, seen = (
            Matrix(count + t.ships + len(waits)),
            count + t.ships + np.arange(len(waits)),
            count + np.arange(t.ships),
        )
        supply = np.bincount(t.base.astype(int) * steps, minlength=pads + 1)
        m.add_rows("ground", -np.inf, supply, (launch, x, 1), (ready, x, -1), (waits, wait, 1), (waits + 1, wait, -1))
        m.add_rows("pad", -np.inf, np.ones(pads), (launch, x, 1), (land, x, 1))
        m.add_rows("cover", -np.inf, np.zeros(t.ships), (seen - count, seen, 1), (ship, column, -1))
        m.cost[seen], m.upper[: count + t.ships], m.binary[:count] = weights, 1, True
        solver = m.load()
        solver.setOptionValue("time_limit", seconds)
        solver.setSolution(count, x.astype(np.int32), (x < len(own)).astype(float))
        solver.run()
        longer = gpudsp.solve(instance, time_limit=time.monotonic() - began)
        print_row(stem(path), f"{plan.score:g}", f"{solver.getObjectiveValue():.0f}", f"{longer.score:g}")


if __name__ == "__main__":
    main()
