"""The keys above a config's first section. They are not settings, and say where the config came from."""

from typing import Any, NamedTuple

from radapt.base.errors import InputError
from radapt.base.version import FORMAT_VERSION
from radapt.config.keys import BadKeyError, Key, shown, validated
from radapt.config.text import Document, folded
from radapt.monitors.settings import MonitorPart
from radapt.upgrade.configs import Evidence, upgrade


class Heading(NamedTuple):
    stored: bool = False  # radapt wrote the config, so a key's presence does not show that anyone chose it.
    python_functions: tuple[str, ...] = ()
    began_with_earthquake: bool = False  # Such a run can be resumed, but not started again.

    def lines(self) -> list[str]:
        """Return the heading with which to store a config."""
        lines = [f"format_version = {FORMAT_VERSION}", "stored = true  # Later releases keep the meaning of this file."]
        if self.python_functions:
            lines.append(f"python_functions = {shown(self.python_functions)}  # which replaced parts of what follows")
        if self.began_with_earthquake:
            lines.append("began_with_earthquake = true  # The run can be resumed, but not started again.")
        return lines


def heading_and_sections(document: Document, table: dict[str, Any]) -> tuple[Heading, dict[str, Any]]:
    """Split a document's table, which is first upgraded if an earlier release stored it."""
    names = ("format_version", *Heading._fields)
    table = {folded(key) if folded(key) in names else key: value for key, value in table.items()}
    version = str(table.pop("format_version", FORMAT_VERSION)).strip().removesuffix(".0")
    if version not in map(str, range(1, FORMAT_VERSION + 1)):
        message = f"This radapt reads format_version 1 to {FORMAT_VERSION}, not {version}. Upgrade it."
        raise BadKeyError(("format_version",), message)

    def line_of(key: Key) -> str:
        number = document.line_of(key)
        return document.lines[number - 1].strip() if number else ""

    upgrade(table, int(version), Evidence(line_of, _reaches_zero))
    functions = table.pop("python_functions", [])
    if not (isinstance(functions, list) and all(isinstance(name, str) for name in functions)):
        raise BadKeyError(("python_functions",), "python_functions is a list of names that radapt writes. Remove it.")
    return Heading(_flag(table, "stored"), tuple(functions), _flag(table, "began_with_earthquake")), table


def _flag(table: dict[str, Any], name: str) -> bool:
    if not isinstance(value := table.pop(name, False), bool):
        raise BadKeyError((name,), f"{name} is true or false, and radapt writes it. Remove it.")
    return value


def _reaches_zero(table: dict[str, Any]) -> bool:
    from radapt.monitors.gridded import source_of

    selection = {key: value for key, value in table.items() if key in ("file", "variable", "time", "level", "member")}
    try:
        return bool(source_of(validated(MonitorPart, selection)).values.min() <= 0)
    except (BadKeyError, InputError):  # The results must still open. A job reports the file when it reads it.
        return False
