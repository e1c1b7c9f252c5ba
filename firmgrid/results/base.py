"""What all results share."""

import json
from typing import Any

from pydantic import BaseModel, ConfigDict

FORMAT = 1


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class Result(Record):
    format: int = FORMAT
    kind: str
    cost_unit: str | None = None  # such as M€, if the study says

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(mode="json")

    def to_json(self, indent: int | None = None) -> str:
        return json.dumps(self.to_dict(), indent=indent)
