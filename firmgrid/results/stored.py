"""Reading a result that was saved."""

import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from firmgrid.results.base import FORMAT, Result
from firmgrid.workers.errors import InputError

R = TypeVar("R", bound=Result)


def read_result(path: str | os.PathLike[str], kinds: Iterable[type[R]]) -> R:
    """A result.json, or the one in a folder, as the class that has its `kind`."""
    classes = {each.model_fields["kind"].default: each for each in kinds}
    file = Path(path) / "result.json" if Path(path).is_dir() else Path(path)
    try:
        values = json.loads(file.read_bytes())
        if values["format"] > FORMAT:
            raise InputError(f"{file}, format: this firmgrid reads results up to format {FORMAT}. Upgrade it.")
        return classes[values["kind"]].model_validate(values)
    except OSError as error:
        raise InputError(f"{file}: cannot be read ({error.strerror}).") from None
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{file}, {'.'.join(map(str, first['loc']))}: {first['msg']}.") from None
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError(f"{file}: not a firmgrid result.") from None
