"""How patch files are named, and where the shipped ones are."""

from pathlib import Path

from analogsim.textfiles import StrPath, shipped_folder

SUFFIX = ".patch.toml"


def stem(path: StrPath) -> str:
    """A patch file's name without its suffixes."""
    name = Path(path).name
    return name.removesuffix(SUFFIX) if name.endswith(SUFFIX) else Path(path).stem


def shipped_macros() -> dict[str, Path]:
    """Any example can serve too, unless a macro has its name."""
    folders = shipped_folder(), shipped_folder() / "macros"
    paths = (path for folder in folders for path in sorted(folder.glob(f"*{SUFFIX}")))
    return {path.name.removesuffix(SUFFIX): path for path in paths}
