"""The bundled studies and their cases."""

from pathlib import Path

FOLDER = Path(__file__).parent
# These names have always meant the bundled study, even beside a folder of that name. Any other gives way to the folder.
ALWAYS_BUNDLED = {"garver-market", "mrbts", "rbts", "rbts-week", "rts79", "rts96", "three-towns", "wires-or-batteries"}
ALWAYS_BUNDLED |= {
    f"rts24{end}" for end in ("", "-dc", "-market", "-market-22", "-thesis-n1", "-thesis-n2", "-weather")
}


def studies() -> dict[str, Path]:
    return dict(sorted((path.stem, path) for path in FOLDER.glob("*.toml")))


def summary(name: str) -> str:
    """A study's first line, which says what it is."""
    return studies()[name].read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")
