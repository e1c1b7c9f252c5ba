"""The exceptions that a caller may want to catch."""

from typing import TYPE_CHECKING

from firmgrid.workers.errors import InputError, RunError

if TYPE_CHECKING:
    from firmgrid.report.kinds import Result

__all__ = ["InputError", "Interrupted", "RunError"]


class Interrupted(KeyboardInterrupt):
    """Ctrl-C. `result` is the best answer so far, if there was one. The same call resumes from the cache."""

    def __init__(self, result: "Result | None" = None) -> None:
        super().__init__()
        self.result = result
