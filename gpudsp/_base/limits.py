"""The stated limits on input. `docs/formats.md` lists them for users."""

FILE_BYTES = 256 * 2**20  # This limits an instance or a plan, after decompression.
SHIPS = 200_000
STATIONS = 1_000
DRONES = 5_000
DRONE_TYPES = 31  # The default type does not count.
ZONES = 5_000
CORNERS = 30_000  # This counts all zones together.
CLOSURES = 1_000  # This limits the spans in which one zone is closed.
WIND_KN = 1_000
STEPS = 100_000
STATION_STEPS = 20_000_000
POSITIONS = 200_000_000  # ships × steps inside their windows
COORDINATE_NM = 20_000
MINUTES = 1e9
WEIGHT = 1e15
LEAST_STEP_NM = 1e-4  # A drone must fly at least this far in one step.

TRAFFIC_BYTES = 32 * 2**30  # This limits one traffic file, after decompression.
EXPANSION = 300  # A file may unpack to this many times its size. Real AIS compresses 5 to 20 times.
LINE_BYTES = 2**20


FORECAST_BYTES = 4 * 2**30  # This limits one wind file, after decompression.
FORECAST_POINTS = 30_000_000  # This limits one field of a forecast.
ZONE_FILE_POINTS = 4_000_000  # This counts all outlines of one file, with their arcs drawn.
NESTED_VALUES = 4_000_000  # This limits the lists, objects and tags in a zone or wind file.
