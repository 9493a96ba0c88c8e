"""A time that a user gives, as a minute of the shift."""

from datetime import datetime

from gpudsp._base.errors import InputError


def minute_of(at: float | datetime | str, start: datetime | None) -> float:
    """A minute of the shift, from a number or a time with its offset."""
    if isinstance(at, str):
        try:
            at = float(at)
        except ValueError:
            try:
                at = datetime.fromisoformat(str(at).strip().upper())
            except ValueError:
                raise InputError(f"at is {at!r}, expected a minute or a time such as 2024-05-01T06:30:00Z") from None
    if not isinstance(at, datetime):
        if not abs(at) <= 1e9:
            raise InputError(f"at is {at}, expected a minute of the shift")
        return float(at)
    if at.tzinfo is None:
        raise InputError(f"at is {at.isoformat()}, which has no UTC offset; add Z, or one such as +02:00")
    if start is None:
        raise InputError(f"at is {at.isoformat()}, but the instance has no start time; give a minute")
    return (at - start).total_seconds() / 60
