"""An instance from NumPy arrays, solved with a callback for each better plan and a stopping rule of one's own."""

import numpy as np

import gpudsp

rng = np.random.default_rng(0)
start, velocity, weight = rng.uniform(-15, 15, (60, 2)), rng.uniform(-0.2, 0.2, (60, 2)), rng.integers(1, 10, 60)
minutes = np.array([0, 120])
vessels = [
    gpudsp.Vessel(
        id=f"V{k}", weight=weight[k], track=np.column_stack([minutes, start[k] + np.outer(minutes, velocity[k])])
    )
    for k in range(60)
]
instance = gpudsp.Instance(
    name="arrays",
    horizon_min=minutes[-1],
    step_min=1,
    drone=gpudsp.Drone(speed_kn=40, endurance_min=50, swap_min=5, inspect_min=2),
    stations=[gpudsp.Station(id="Pier", x=0, y=0, drones=np.int64(2))],
    vessels=vessels,
)

plans: list[gpudsp.Plan] = []
result = gpudsp.solve(instance, iterations=np.int64(30), on_plan=plans.append, stop=lambda: len(plans) >= 4)
print("Scores on the way:", [plan.score for plan in plans])
print(result.plan)
