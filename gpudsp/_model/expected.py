"""A forecast may expect ships that nobody has heard. They steer a replan, but no plan inspects or shows one."""

from gpudsp._model.columns import ShipColumns
from gpudsp._model.instance import EXPECTED, Instance
from gpudsp._model.plan import Plan


def without_expected(instance: Instance, plan: Plan | None = None) -> Instance:
    """The instance with its real ships, and with those that a plan from an earlier release visits."""
    if not instance.origin or not any(ship.startswith(EXPECTED) for ship in ShipColumns.of(instance.vessels).ids):
        return instance
    visited = {visit.vessel for visit in plan.visits()} if plan else set()
    kept = (vessel for vessel in instance.vessels if vessel.id in visited or not vessel.id.startswith(EXPECTED))
    return instance.model_copy(update={"vessels": tuple(kept)})
