"""Write the tables of keys in docs/config.md, from the settings classes. `make manual` runs it."""

from collections.abc import Iterator
from pathlib import Path

from pydantic.fields import FieldInfo

from radapt.cases.catalogue import CASES
from radapt.config.keys import choices_of, item_of, section_of, shown
from radapt.config.loading import Config
from radapt.monitors.catalogue import KINDS
from radapt.storms.settings import PROFILES

PAGE = Path(__file__).with_name("config.md")
MARK = "<!-- `make manual` writes everything below from the settings classes. -->"
TABLES = {"initial": ("case", CASES), "monitor": ("kind", KINDS), "storms": ("profile", PROFILES)}
BOUNDS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}


def current_page() -> str:
    """Return config.md with its introduction as it stands, and its tables made afresh."""
    introduction = PAGE.read_text(encoding="utf-8").partition(MARK)[0]
    return introduction + "\n".join([MARK, *_sections()]) + "\n"


def _sections() -> Iterator[str]:
    for name, field in Config.model_fields.items():
        section = section_of(item_of(field.annotation) or field.annotation)
        assert section is not None
        heading = f"[[{name}]]" if item_of(field.annotation) else f"[{name}]"
        yield f"\n## `{heading}`\n\n{section.__doc__}\n"
        yield "| key | default | unit | range | meaning |\n| --- | --- | --- | --- | --- |"
        key, table = TABLES.get(name, ("", {}))
        yield from (_row(each, setting, each == key) for each, setting in section.model_fields.items())
        if table:
            yield f"\n| `{name}.{key}` | meaning | its own keys |\n| --- | --- | --- |"
            yield from (
                _line(f"`{choice}`", entry.summary, ", ".join(entry.keys.split())) for choice, entry in table.items()
            )


def _row(key: str, field: FieldInfo, has_table: bool) -> str:
    value = field.get_default(call_default_factory=True, validated_data={})
    default = "required" if field.is_required() else "unset" if value in (None, ()) else f"`{shown(value)}`"
    bounds = [
        f"{sign} {getattr(limit, name):g}"
        for name, sign in BOUNDS.items()
        for limit in field.metadata
        if hasattr(limit, name)
    ]
    choices = ", ".join(f"`{choice}`" for choice in choices_of(field.annotation))
    advice = " See the next table." if has_table else f" One of {choices}." if choices else ""
    meaning = f"{field.description}{advice}"
    return _line(f"`{key}`", default, field.json_schema_extra["unit"], ", ".join(bounds), meaning)


def _line(*cells: str) -> str:
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


if __name__ == "__main__":
    PAGE.write_text(current_page(), encoding="utf-8")
