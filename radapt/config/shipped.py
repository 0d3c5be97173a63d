"""Find the configs that ship with radapt, and the file that a config's name refers to."""

import difflib
import os
import tomllib
from pathlib import Path
from typing import NamedTuple

from radapt.base.errors import InputError
from radapt.upgrade import tsunamis

_PACKAGE = Path(__file__).parents[1]

# A wheel holds the configs inside the package, and a clone of the repository holds them beside it.
FOLDER = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


class Shipped(NamedTuple):
    name: str
    command: str  # "run" or "remesh"
    summary: str  # the first sentence of its opening comment


def shipped_configs() -> list[Shipped]:
    """Return a summary of each shipped config, in order of name."""
    return [_summarise(path) for path in sorted(FOLDER.glob("*.toml"), key=_natural_order)]


def shipped_path(name: str) -> Path:
    """Return the path of the shipped config with this name."""
    if path := _by_name(name):
        return path
    raise InputError(f"No shipped config is called {name}.{_suggestion(name)} `radapt configs` lists them.")


def locate(source: str | os.PathLike[str]) -> Path:
    """Return the file of that name if there is one, or else the shipped config."""
    path = Path(os.path.expanduser(source))  # noqa: PTH111 (Path's own raises for an unknown ~user)
    if os.path.exists(path) and not path.is_dir():  # noqa: PTH110 (and this for a name too long)
        return path
    if shipped := _by_name(str(source)):
        return shipped
    if os.path.isdir(path):  # noqa: PTH112
        inside = f", such as {path / 'config.toml'}" if (path / "config.toml").exists() else ""
        raise InputError(f"{path} is a folder. Give a TOML file{inside}, or a name from `radapt configs`.")
    raise InputError(
        f"{source} is neither a file nor a shipped config.{_suggestion(str(source))} `radapt configs` lists them."
    )


def _by_name(name: str) -> Path | None:
    if name.lower() == tsunamis.CONFIG_NAME:
        raise InputError(tsunamis.WITHDRAWN)
    return {path.stem: path for path in FOLDER.glob("*.toml")}.get(name.lower().replace("-", "_"))


def _suggestion(name: str) -> str:
    names = [path.stem for path in FOLDER.glob("*.toml")] + [path.name for path in Path().glob("*.toml")]
    nearest = difflib.get_close_matches(name, names, n=1)
    return f" Did you mean {nearest[0]}?" if nearest else ""


def _summarise(path: Path) -> Shipped:
    text = path.read_text(encoding="utf-8")
    opening = " ".join(line.lstrip("# ") for line in text.partition("\n\n")[0].splitlines() if line.startswith("#"))
    command = "run" if {"initial", "time"} & tomllib.loads(text).keys() else "remesh"
    return Shipped(path.stem, command, opening.replace("et al. ", "et al.\0").partition(". ")[0].replace("\0", " "))


def _natural_order(path: Path) -> tuple[str, int]:
    """Return a sort key that puts x8 before x16."""
    word = path.stem.rstrip("0123456789")
    return word, int(path.stem[len(word) :] or 0)
