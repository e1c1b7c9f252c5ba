"""Reading a result that was saved."""

import json
import os
from pathlib import Path
from typing import Annotated

from pydantic import Field, TypeAdapter, ValidationError

from firmgrid.exact_results import MarketResult, SolveResult
from firmgrid.results import FORMAT, Batch, Evaluation, FrontierResult, PlanResult, Result
from firmgrid.tool_results import BenchResult, CheckResult
from workers.errors import InputError

_Kinds = Evaluation | PlanResult | Batch | FrontierResult | SolveResult | MarketResult | BenchResult | CheckResult


def load_result(path: str | os.PathLike[str]) -> Result:
    """Read a result.json, or the one in a folder."""
    file = Path(path) / "result.json" if Path(path).is_dir() else Path(path)
    try:
        values = json.loads(file.read_bytes())
        if values["format"] > FORMAT:
            raise InputError(f"{file}, format: this firmgrid reads results up to format {FORMAT}. Upgrade it.")
        result: Result = TypeAdapter(Annotated[_Kinds, Field(discriminator="kind")]).validate_python(values)
    except OSError as error:
        raise InputError(f"{file}: cannot be read ({error.strerror}).") from None
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{file}, {'.'.join(map(str, first['loc'][1:])) or 'kind'}: {first['msg']}.") from None
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError(f"{file}: not a firmgrid result.") from None
    return result
