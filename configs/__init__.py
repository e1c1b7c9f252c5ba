"""The bundled studies and their cases."""

from pathlib import Path

FOLDER = Path(__file__).parent


def studies() -> dict[str, Path]:
    return dict(sorted((path.stem, path) for path in FOLDER.glob("*.toml")))


def summary(name: str) -> str:
    """A study's first line, which says what it is."""
    return studies()[name].read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")
