"""Recognise a record, the config stored with a job's output, and keep the meaning that it had when written.

A record is the text of `Config.to_toml`: config.toml, and the configs inside snapshots and checkpoints. It states
every key, so that a key's presence does not show that anyone chose it.
"""

import re
from typing import Any

from radapt.base.settings import Settings
from radapt.config.text import Document
from radapt.monitors.catalogue import FROM_FLOW
from radapt.monitors.settings import DEFAULT_FLOOR, MonitorPart, MonitorSettings, RecordedDefault

# TOML has no null, so records of every format have this line for each key without a value. No shipped config has one.
UNSET_LINE = "# {} is unset"
DEFAULT_FLOOR_LINE = f"floor = {DEFAULT_FLOOR}"
CHOSEN_FLOOR_NOTE = "  # chosen; without this comment, it would be read as the default"
FORMAT_1_DEFAULTS = {"cap": 100.0, "smoothing": 7.0}


def is_record(document: Document) -> bool:
    """Return whether radapt wrote this text, as shown by a line of the form `# KEY is unset`."""
    return any(re.fullmatch(UNSET_LINE.format(r"\w+"), line.strip()) for line in document.lines)


def mark_default_floors(table: dict[str, Any], record: Document) -> None:
    """Mark, in a record's table, each `floor` whose line is exactly the one that radapt writes for the default."""
    monitor = table.get("monitor", {})
    parts = {("monitor",): monitor} | {("monitor", "also", i): part for i, part in enumerate(monitor.get("also", []))}
    for key, part in parts.items():
        number = record.line_of((*key, "floor"))
        if number and record.lines[number - 1].strip() == DEFAULT_FLOOR_LINE:
            part["floor"] = RecordedDefault(DEFAULT_FLOOR)


def chooses_default_floor(section: Settings) -> bool:
    """Return whether a section is a "file" monitor whose floor applies although it equals the default."""
    return isinstance(section, MonitorPart) and section.kind == "file" and section.chosen_floor == DEFAULT_FLOOR


def without_fading(monitor: MonitorSettings) -> MonitorSettings:
    """Return the monitor of a record of format 1 or 2, when no monitor faded."""
    return monitor.model_copy(update={"fade": False}) if monitor.fades and monitor.fade is None else monitor


def with_format_1_defaults(monitor: MonitorSettings, functions: tuple[str, ...]) -> MonitorSettings:
    """Return the monitor of a format 1 record, with the cap and smoothing that format 1 used when they were unset."""
    parts = monitor.also if "monitor" in functions else (monitor, *monitor.also)
    if not any(part.kind in FROM_FLOW and part.kind != "waves" for part in parts):
        return monitor
    defaults = {key: value for key, value in FORMAT_1_DEFAULTS.items() if getattr(monitor, key) is None}
    return monitor.model_copy(update=defaults)
