"""The errors that gpudsp raises on purpose."""


class GpudspError(Exception):
    """The base of gpudsp's own errors. The message is fit to show to a user."""


class InputError(GpudspError, ValueError):
    """A file, setting or size is wrong or past a limit."""


class BackendError(GpudspError, RuntimeError):
    """A back end cannot run, or failed."""
