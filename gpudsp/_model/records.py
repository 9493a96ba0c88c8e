"""What all file formats share: strict fields, versions, and errors that name the file, the item and its value."""

import difflib
import json
import logging
import numbers
import reprlib
import tomllib
from collections import Counter
from collections.abc import Iterable, Mapping
from contextvars import ContextVar
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic_core import ErrorDetails

from gpudsp._base.errors import InputError
from gpudsp._base.files import PathLike, read_text, write_atomically
from gpudsp._model.deferred import Deferred

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Count = Annotated[int, Field(strict=True, ge=0), BeforeValidator(lambda value: _whole(value))]
Name = Annotated[str, Field(strict=True, min_length=1)]

_SHOWN_FAULTS = 5
_ITEMS_AT_ONCE = 64
_ENCODER = json.JSONEncoder(ensure_ascii=False)
_CLOSE = 0.7  # A known word is suggested only if it is at least this much like the one that was given.
# The file in hand, and the keys that it has been warned of: a large one may repeat a key for every ship.
_reading: ContextVar[tuple[str, set[tuple[str, str]]] | None] = ContextVar("reading", default=None)


class Record(BaseModel):
    """An immutable part of a file. Keys that it does not know are kept, with a warning."""

    model_config = ConfigDict(frozen=True, extra="allow", populate_by_name=True, defer_build=True)

    def model_post_init(self, _: Any) -> None:
        if self.__pydantic_extra__:
            known = [field.serialization_alias or name for name, field in type(self).model_fields.items()]
            warn_of_unknown_keys(type(self).__name__.lower(), self.__pydantic_extra__, known)

    if not TYPE_CHECKING:

        def __init__(self, /, **values):
            try:
                super().__init__(**values)
            except ValidationError as error:
                raise _refusal(error, values, type(self), type(self).__name__) from None

        # With this mark, pydantic does not call the method for the records inside another.
        __init__.__pydantic_base_init__ = True

    @classmethod
    def _parse(cls, data: Any, source: object) -> Self:
        token = _reading.set((f"{source}: ", set()))
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise _refusal(error, data, cls, source) from None
        finally:
            _reading.reset(token)


class TypedRecord(Record):
    """A record that people type, so an unknown key is a mistake."""

    model_config = ConfigDict(extra="forbid")


class TomlFile(TypedRecord):
    """A TOML file, whose `version` may be left out."""

    _NEWEST: ClassVar[int] = 1

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read and validate a `.toml` file.

        Args:
            path: The file.
        """
        data = read_toml(path, cls.__name__)
        require_version(data.pop("version", 1), cls._NEWEST, path)
        return cls._parse(data, path)


class JsonFile(Record):
    """A versioned JSON file."""

    _FORMAT: ClassVar[str]
    _NEWEST: ClassVar[int] = 1

    def _version_needed(self) -> int:
        """The oldest that has all the keys in use, so that as many releases as possible read the file."""
        return 1

    def model_post_init(self, context: Any) -> None:
        super().model_post_init(context)
        self.__dict__["version"] = self._version_needed()

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read and validate a `.json` or `.json.gz` file.

        Args:
            path: The file.
        """
        return cls._from_text(read_text(path, kind=cls._FORMAT), str(path))

    @classmethod
    def _from_text(cls, text: str, source: str) -> Self:
        return cls.from_dict(parse_json(text, source), source)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], source: str = "data") -> Self:
        """Validate the content of a file. Errors begin with `source`.

        Args:
            data: As JSON gives it.
            source: Its name in errors.
        """
        if not isinstance(data, Mapping):
            raise InputError(f"{source}: expected a JSON object, found {reprlib.repr(data)}")
        if data.get("format") != cls._FORMAT:
            raise InputError(f"{source}: format is {reprlib.repr(data.get('format'))}, expected {cls._FORMAT!r}")
        require_version(data.get("version"), cls._NEWEST, source)
        return cls._parse(data, source)

    def to_dict(self) -> dict[str, Any]:
        """The content of the file, as plain JSON values."""
        return self.model_dump(mode="json", by_alias=True, exclude_none=True) | {"version": self._version_needed()}

    def save(self, path: PathLike) -> None:
        """Write the file atomically; a name that ends in `.gz` is compressed.

        Args:
            path: The file.
        """
        write_atomically(path, self._text(), self._FORMAT)

    def _text(self) -> str:
        entries, deferred = [], {key: value.columns for key, value in self if isinstance(value, Deferred)}
        rest = self.model_copy(update=dict.fromkeys(deferred, ())).to_dict() | {"version": self._version_needed()}
        for key, value in rest.items():
            if key in deferred:
                import msgspec

                count = len(deferred[key])
                parts = (
                    deferred[key].items(k, min(count, k + _ITEMS_AT_ONCE)) for k in range(0, count, _ITEMS_AT_ONCE)
                )
                lines = (msgspec.json.encode(item).decode() for part in parts for item in part)
                entries.append(f"{_json(key)}: [\n  " + ",\n  ".join(lines) + "\n ]")
            elif isinstance(value, list) and value and isinstance(value[0], dict):  # a line to a ship or a drone
                entries.append(f"{_json(key)}: [\n  " + ",\n  ".join(map(_json, value)) + "\n ]")
            else:
                entries.append(f"{_json(key)}: {_json(value)}")
        return "{\n " + ",\n ".join(entries) + "\n}\n"


def _whole(value: Any) -> Any:
    """Some JSON writers give every number a point, and NumPy has integers of its own."""
    whole = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    return int(value) if whole and not isinstance(value, bool) else value


def _refusal(error: ValidationError, data: Any, model: type[BaseModel], source: object) -> InputError:
    faults = error.errors(include_url=False)
    # A list whose items are at fault also shows up as too short, and a misspelt key as a missing one.
    faults = [fault for fault in faults if fault["type"] != "too_short"] or faults
    faults.sort(key=lambda fault: fault["type"] != "extra_forbidden")
    lines = [f"{source}: {_explain(fault, data, model)}" for fault in faults[:_SHOWN_FAULTS]]
    if len(faults) > _SHOWN_FAULTS:
        lines.append(f"... and {len(faults) - _SHOWN_FAULTS} more")
    return InputError("\n".join(lines))


def _json(value: object) -> str:
    return _ENCODER.encode(value)


def toml_value(value: object) -> str:
    """A text, number, boolean or list of those, as TOML spells it."""
    return _json(value).replace("\x7f", "\\u007f")


def require_version(version: object, newest: int, source: object) -> None:
    version = _whole(version)
    if type(version) is not int or version < 1:
        raise InputError(f"{source}: version is {reprlib.repr(version)}, expected a whole number from 1 to {newest}")
    if version > newest:
        raise InputError(f"{source}: version {version} is newer than this gpudsp reads ({newest}); upgrade gpudsp")


def require_unique(ids: Iterable[str], what: str) -> None:
    for name, count in Counter(ids).items():
        if count > 1:
            raise ValueError(f"{what} id {name!r} is used {count} times")


def suggestion(word: str, known: Iterable[str]) -> str:
    known = list(known)
    close = [other for other in known if len(word) > 3 and other.startswith(f"{word.lower()}_")][
        :1
    ] or difflib.get_close_matches(word.lower(), list(known), n=1, cutoff=_CLOSE)
    return f"; did you mean {close[0]!r}?" if close else ""


def warn_of_unknown_keys(what: str, keys: Iterable[str], known: list[str]) -> None:
    source, warned = _reading.get() or ("", set())
    for key in keys:
        if (what, key) not in warned and len(warned) < 4 * _SHOWN_FAULTS:
            warned.add((what, key))
            logging.getLogger("gpudsp").warning(
                "%sthe %s's key %r is unknown and has no effect%s", source, what, key, suggestion(key, known) or "."
            )


def read_json(path: PathLike) -> Any:
    return parse_json(read_text(path), path)


def parse_json(text: str, path: PathLike) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        mapping = dict(pairs)
        if len(mapping) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise ValueError(f"the key {key!r} stands twice in one object")
        return mapping

    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        if not text.strip():
            raise InputError(f"{path}: the file is empty") from None
        cut = error.pos >= len(text.rstrip()) - 1 or error.msg.startswith("Unterminated")
        raise InputError(
            f"{path}: not valid JSON{' (is it cut off?)' if cut else ''}: {error.msg}: line {error.lineno}, "
            f"column {error.colno}, near {text[max(0, error.pos - 20) : error.pos + 20]!r}"
        ) from None
    except RecursionError:
        raise InputError(f"{path}: the JSON is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def read_toml(path: PathLike, kind: str = "") -> dict[str, Any]:
    text = read_text(path, 2**20, kind).replace("\r\n", "\n").replace("\r", "\n")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: the TOML is nested too deeply") from None
    except ValueError as error:
        line = str(error).rpartition("at line ")[2].partition(",")[0]
        shown = f": {text.split(chr(10))[int(line) - 1][:100]!r}" if line.isdigit() else ""
        raise InputError(f"{path}: not valid TOML: {error}{shown}") from None


def _keys_at(kind: Any, place: tuple[int | str, ...]) -> set[str]:
    """The keys that are valid in the table at a place in a file of some type."""
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        field = kind.model_fields.get(str(place[0])) if place else None
        return _keys_at(field.annotation, place[1:]) if field else set(kind.model_fields)
    inside = place[1:] if get_origin(kind) in (tuple, list, dict) else place
    return {key for part in get_args(kind) for key in _keys_at(part, inside)}


def _explain(fault: ErrorDetails, data: Any, model: type[BaseModel]) -> str:
    item = ""
    for part in fault["loc"]:
        try:
            data = data[part]
        except (LookupError, TypeError):
            data = None
        item += f"[{part}]" if isinstance(part, int) else f".{part}"
        if isinstance(part, int) and isinstance(data, Mapping) and "id" in data:
            item += f" (id {reprlib.repr(data['id'])})"
    item = item.lstrip(".")
    if fault["type"] == "missing":
        return f"{item} is missing"
    if fault["type"] == "extra_forbidden":
        close = suggestion(str(fault["loc"][-1]), sorted(_keys_at(model, fault["loc"][:-1])))
        return f"unknown key {item} = {reprlib.repr(fault['input'])}{close}"
    reason = fault["msg"].removeprefix("Value error, ")
    if fault["type"] == "value_error" and isinstance(fault["input"], Mapping | list | tuple):
        return f"{item}: {reason}" if item else reason
    return f"{item} is {reprlib.repr(fault['input'])}: {reason[0].lower()}{reason[1:]}"
