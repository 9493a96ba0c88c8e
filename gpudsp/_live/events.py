"""What pilots and the lead can report."""

from typing import Annotated, Literal, Self

from pydantic import AliasChoices, BeforeValidator, Field, model_validator

from gpudsp._model.records import Number, TypedRecord

Label = Annotated[str, Field(min_length=1, max_length=200), BeforeValidator(lambda v: str(v) if type(v) is int else v)]


class Event(TypedRecord):
    """An event with the `id` of an earlier one is a repeat, and changes nothing."""

    kind: Literal["launched", "met", "inspected", "missed", "landed", "grounded", "urgent"]
    drone: Label | None = None
    ship: Label | None = Field(default=None, validation_alias=AliasChoices("ship", "vessel", "mmsi"))
    station: Label | None = None
    reading: Annotated[Number, Field(ge=0, le=10)] | None = None  # The fuel's sulphur, in percent by mass.
    id: Label | None = None

    @model_validator(mode="after")
    def _require_subject(self) -> Self:
        if (needed := "ship" if self.kind == "urgent" else "drone") and getattr(self, needed) is None:
            raise ValueError(f"{needed} is missing")
        if self.reading is not None and self.kind != "inspected":
            raise ValueError("only an event of the kind inspected has a reading")
        return self
