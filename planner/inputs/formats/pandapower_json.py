"""pandapower's JSON can name any code to import. Only its tables and plain values reach pandapower's decoder."""

import json
from typing import Any

from firmgrid.workers.errors import InputError

_NET = "pandapower.auxiliary", "pandapowerNet"
_FRAMES = {("pandas.core.frame", "DataFrame"), ("pandas", "DataFrame")}
_FRAME_KEYS = {"orient", "dtype", "is_multiindex", "is_multicolumn", "index_name", "index_names", "column_name"}
_FRAME_KEYS |= {"column_names", "_module", "_class"}
_PLAIN = {("builtins", name) for name in ("tuple", "set", "frozenset")}
_PLAIN |= {("numpy", name) for name in ("array", "bool", "int32", "int64", "uint32", "uint64", "float32", "float64")}


def entries_of(place: str, text: str) -> dict[str, Any]:
    """The network's tables and values, still encoded."""
    try:
        found = json.loads(text)
        if (found.get("_module"), found.get("_class")) == _NET:
            found = json.loads(found["_object"]) if isinstance(found["_object"], str) else found["_object"]
        if "bus" in found.keys():  # noqa: SIM118
            return dict(found)
    except json.JSONDecodeError as error:
        raise InputError(f"{place}, line {error.lineno}: not valid JSON ({error.msg}).") from None
    except (AttributeError, KeyError, RecursionError):
        pass
    raise InputError(f"{place}: not a network that pandapower's to_json wrote.")


def as_net(entries: dict[str, Any]) -> str:
    return json.dumps({"_module": _NET[0], "_class": _NET[1], "_object": entries})


def disarmed(entries: dict[str, Any]) -> tuple[str, dict[str, int]]:
    """The JSON without any other object, and how many each entry lost."""
    lost: dict[str, int] = {}

    def clean(value: Any, entry: str) -> Any:
        if isinstance(value, list):
            return [clean(each, entry) for each in value]
        if not isinstance(value, dict):
            return value
        if "_module" not in value and "_class" not in value:
            return {key: clean(each, entry) for key, each in value.items()}
        kind = str(value.get("_module")), str(value.get("_class"))
        if kind in _FRAMES:
            table = json.dumps(clean(json.loads(value["_object"]), entry))
            return {key: clean(value[key], entry) for key in _FRAME_KEYS & value.keys()} | {"_object": table}
        if kind in _PLAIN:
            return {"_module": kind[0], "_class": kind[1], "_object": clean(value.get("_object"), entry)}
        lost[entry] = lost.get(entry, 0) + 1
        return None

    kept = {key: clean(value, key) for key, value in entries.items() if key not in ("_module", "_class")}
    return as_net({key: value for key, value in kept.items() if value is not None}), lost
