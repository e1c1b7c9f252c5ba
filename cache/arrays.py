"""Arrays as bytes, in NumPy's own format and without pickle."""

import io
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray


def pack_arrays(arrays: Iterable[NDArray[Any]]) -> bytes:
    stream = io.BytesIO()
    for array in arrays:
        np.save(stream, array, allow_pickle=False)
    return stream.getvalue()


def unpack_arrays(data: bytes) -> list[NDArray[Any]]:
    stream, arrays = io.BytesIO(data), []
    while stream.tell() < len(data):
        arrays.append(np.load(stream, allow_pickle=False))
    return arrays
