"""Which firmgrid this is."""

import hashlib
import importlib.metadata
from pathlib import Path


def version(package: str = "firmgrid") -> str:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return "unknown"


def fingerprint() -> str:
    """The version, with a digest of the code that workers run: two installs from git may share a version number."""
    root = Path(__file__).parent.parent
    sources = sorted(path for folder in ("workers", "cache") for path in (root / folder).rglob("*.py"))
    assert Path(__file__) in sources, "the code to be hashed has moved"
    code = b"".join(path.read_bytes().replace(b"\r\n", b"\n") for path in sources)
    return f"{version()} (code {hashlib.sha256(code).hexdigest()[:8]})"
