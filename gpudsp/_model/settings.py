"""What decides a run's result. The hardware that it runs on does not."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from gpudsp._base.files import PathLike, write_atomically
from gpudsp._model.records import Number, TomlFile, toml_value

Algorithm = Literal["hybrid", "aco", "aco-level", "aco-dsp", "milp", "lagrangian"]
PUBLISHED = ("aco", "aco-level", "aco-dsp")
EXACT = ("milp", "lagrangian")  # they prove a bound of their own

Exponent = Annotated[Number, Field(ge=0, le=50)]
Level = Annotated[int, Field(strict=True, ge=1, le=1_000_000)]
Change = Annotated[int, Field(strict=True, ge=0, le=1_000_000)]
Iterations = Annotated[int, Field(strict=True, ge=1, le=10**12)]


class Settings(TomlFile):
    """Solver settings. `None` leaves the choice to the algorithm; `docs/solving.md` describes each.

    Attributes:
        algorithm: `hybrid`, `aco`, `aco-level`, `aco-dsp`, `milp` or `lagrangian`.
        seed: Of the random numbers.
        iterations: Stop after so many.
        time_limit: Stop after so many seconds, set-up included.
        stagnation: Stop after so many iterations with no gain.
        target_gap: Stop within so many percent of the bound.
        early_stop: Stop when the score meets the bound.
        certify: Prove a bound beside the search.
        warm_start: Start `milp` from the hybrid's plan.
        ants: In an iteration.
        colonies: Independent searches, of which the best wins.
        width: The warps that the hybrid is laid out for.
        replicas: Multiplies the hybrid's default width.
        temperature: Multiplies the hybrid's temperatures.
        alpha: The weight of the pheromone.
        beta: The weight of the heuristic.
        rho: Evaporation, in `aco`.
        tau_0: The first pheromone level.
        tau_min: The lowest level.
        tau_max: The highest level.
        tau_up: The rise on the best plan.
        tau_down: The fall elsewhere.
        tau_ma: Levels to a unit of influence.
    """

    algorithm: Algorithm | None = None
    seed: Annotated[int, Field(strict=True, ge=0, lt=2**63)] = 0
    iterations: Iterations | None = None
    time_limit: Annotated[Number, Field(gt=0, le=1e9)] | None = None
    stagnation: Iterations | None = None
    target_gap: Annotated[Number, Field(ge=0, lt=100)] = 0.0
    early_stop: Annotated[bool, Field(strict=True)] = True
    certify: Annotated[bool, Field(strict=True)] = False
    warm_start: Annotated[bool, Field(strict=True)] = True
    ants: Annotated[int, Field(strict=True, ge=1, le=1_000_000)] | None = None
    colonies: Annotated[int, Field(strict=True, ge=1, le=4096)] | None = None
    width: Annotated[int, Field(strict=True, ge=1, le=2**28)] | None = None
    replicas: Annotated[int, Field(strict=True, ge=1, le=1024)] | None = None
    temperature: Annotated[Number, Field(ge=0, le=100)] = 1.0
    alpha: Exponent = 1.0
    beta: Exponent = 4.0
    rho: Annotated[Number, Field(ge=0, le=1)] = 0.01
    tau_0: Level = 1
    tau_min: Level = 1
    tau_max: Level = 100
    tau_up: Change = 3
    tau_down: Change = 1
    tau_ma: Annotated[Number, Field(ge=1e-3, le=1e6)] = 5.0

    @model_validator(mode="after")
    def _require_order(self) -> Self:
        if not self.tau_min <= self.tau_0 <= self.tau_max:
            raise ValueError(f"tau_0 is {self.tau_0}, outside tau_min {self.tau_min} to tau_max {self.tau_max}")
        return self

    def save(self, path: PathLike) -> None:
        """Write the settings that were given, as TOML.

        Args:
            path: The file.
        """
        given = self.model_dump(exclude_unset=True, exclude_none=True)
        write_atomically(
            path, "".join(f"{k} = {toml_value(v)}\n" for k, v in {"version": 1, **given}.items()), "Settings"
        )

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some settings changed.

        Args:
            changes: Any field of `Settings`.
        """
        return self._parse(self.model_dump(exclude_unset=True) | _plain(changes), "settings")


def _plain(values: Mapping[str, Any]) -> dict[str, Any]:
    """NumPy scalars, as a loop over `np.arange` gives them, become Python's."""
    return {name: value.item() if hasattr(value, "item") else value for name, value in values.items()}
