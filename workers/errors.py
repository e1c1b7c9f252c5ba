"""The two ways in which a run can fail with a message meant for its user."""


class InputError(Exception):
    """Bad input. The message names the place and the cause of the first problem; `problems` holds them all."""

    @property
    def problems(self) -> tuple[str, ...]:
        return self.args

    def __str__(self) -> str:
        more = f" ({len(self.args) - 1} more; `firmgrid check` lists them all)" if len(self.args) > 1 else ""
        return f"{self.args[0]}{more}"


class RunError(Exception):
    """A failure at run time: a solver, a worker or the cluster."""


def last_line(error: BaseException) -> str:
    lines = str(error).strip().splitlines()
    return f"{type(error).__name__}: {lines[-1].strip()}" if lines else type(error).__name__
