"""A heuristic of one's own for the published colonies, as a table of η."""

import numpy as np

import gpudsp

instance = gpudsp.generate("random", 80, stations=1)
ships = np.array([vessel.position(instance.horizon_min / 2) for vessel in instance.vessels])
origins = np.vstack([ships, [station.position(0) for station in instance.stations]])
weight = np.array([vessel.weight for vessel in instance.vessels])
leaves = np.array([vessel.track[-1][0] for vessel in instance.vessels])
# This prefers heavy ships that are near, and that will soon be gone.
eta = weight / (1 + np.linalg.norm(origins[:, None] - ships, axis=2)) / leaves

for name, table in (("The paper's heuristic", None), ("The table", eta)):
    print(name, "scores", gpudsp.solve(instance, algorithm="aco-dsp", iterations=50, heuristic=table).score)
