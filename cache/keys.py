"""Content keys: a hash of exactly what a value depends on."""

import hashlib

import numpy as np

KEY_BYTES = 16


def digest(data: bytes) -> bytes:
    return hashlib.blake2b(data, digest_size=KEY_BYTES).digest()


def content_key(*parts: object) -> bytes:
    """Hash arrays, bytes, text, numbers, None and nested sequences of them, the same on every platform."""
    return digest(b"".join(map(_spell, parts)))


def _spell(part: object) -> bytes:
    if isinstance(part, bytes):
        tag, body = b"b", part
    elif isinstance(part, np.ndarray):
        # Adding zero turns -0.0 into 0.0.
        tag, body = b"a", repr(part.shape).encode() + (part + 0.0).astype("<f8").tobytes()
    elif isinstance(part, tuple | list):
        tag, body = b"l", b"".join(map(_spell, part))
    elif isinstance(part, float):
        tag, body = b"f", (part + 0.0).hex().encode()
    elif part is None or isinstance(part, str | int):
        tag, body = b"t", repr(part).encode()
    else:
        raise TypeError(f"a {type(part).__name__} cannot be part of a key")
    return tag + len(body).to_bytes(8, "little") + body
