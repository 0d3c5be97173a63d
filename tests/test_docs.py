"""The README and the manual are true: their examples run, their links lead somewhere, and the keys are current.

A page's examples run in order in an empty folder, on a small mesh and for a short time, beside stand-in data.
"""

import re
import runpy
import shlex
import tomllib
from pathlib import Path

import pytest

import radapt
import radapt.config.loading
from radapt.base.version import FORMAT_VERSION
from radapt.plots.sheet import Sheet
from tests.stand_ins import write_stand_ins

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
MANUAL = sorted(ROOT.glob("docs/*.md"))
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *MANUAL]
BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.M | re.S)
MOST_CELLS, SHARE_OF_DAYS, DPI = 642, 1 / 48, 20

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.fixture
def shrunk(monkeypatch):
    """Every config that is loaded comes out small and short, and every picture coarse."""
    build, new_sheet = radapt.config.loading._build, Sheet.__init__

    def small(table, base, name, overrides, origin):
        config = build(table, base, name, overrides, origin)
        changes = {"output.plots": False}
        if config.mesh.domain == "sphere":
            changes["mesh.cells"] = min(config.mesh.cells, MOST_CELLS)
        if config.time.days >= 1:
            changes["time.days"] = min(config.time.days, 12) * SHARE_OF_DAYS
        return build(config.model_dump(exclude_unset=True), base, name, changes, config)

    def in_ladder(config, changes):
        """The meshes of a ladder must differ, so they keep their cells."""
        return build(config.model_dump(exclude_unset=True), Path.cwd(), config.name, changes, config)

    monkeypatch.setattr(radapt.config.loading, "_build", small)
    monkeypatch.setattr("radapt.convergence.ladder.load_config", in_ladder)
    monkeypatch.setattr(Sheet, "__init__", lambda sheet, width, height, _: new_sheet(sheet, width, height, DPI))


def check_other_command(words):
    """Installing, testing and benchmarking cannot be done from within a test, but what they name must exist."""
    line = shlex.join(words)
    for target in words[1:] if words[0] == "make" else ():
        assert re.search(rf"^{target}:", (ROOT / "Makefile").read_text(), re.M), line
    for script in re.findall(r"(?:python |-m )benchmarks[/.](\w+)", line):
        assert (ROOT / "benchmarks" / f"{script}.py").exists(), line
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    assert set(re.findall(r"\w+", " ".join(re.findall(r"\[(.*?)]", line)))) <= set(extras), line


def carry_out(script, command):
    for line in script.replace("\\\n", " ").splitlines():
        words = shlex.split(line, comments=True)
        if "radapt" not in words or "pip" in words:
            check_other_command(words or [":"])
            continue
        words = words[words.index("radapt") + 1 :]  # a launcher is left out: MPI has tests of its own
        words, target = (words[:-2], words[-1]) if ">" in words else (words, None)
        status, output, messages = command(*words)
        assert status == 0, f"{line}\n{messages}"
        if target:
            Path(target).write_text(output, encoding="utf-8")


@each_page
def test_every_example_runs(page, command, shrunk):
    text, names = page.read_text(encoding="utf-8"), {}
    write_stand_ins(text)
    for language, code in BLOCK.findall(text):
        if language in ("sh", "bash"):
            carry_out(code, command)
        elif language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "toml":
            name = re.match(r"# (\S+\.toml)", code)  # later commands may use it
            path = Path(name[1] if name else "example.toml")
            path.write_text(code, encoding="utf-8")
            radapt.load_config(path)
        else:
            assert not re.search(r"^\s*(radapt \w|import )", code, re.M), f"mark this example's language:\n{code}"


@each_page
def test_every_link_and_source_path_leads_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for name, anchor in re.findall(r"]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
    for path in re.findall(r"`((?:radapt|tests|benchmarks|configs|docs)/[\w/.]*)`", text):
        assert (ROOT / path).exists(), path


def test_the_readme_lists_every_page_and_its_animation_is_small():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in MANUAL if f"(docs/{page.name}) |" not in readme] == []
    assert (ROOT / "docs/images/eyewall.gif").stat().st_size < 3_000_000


def test_the_config_page_is_current():
    current = runpy.run_path(str(ROOT / "docs/make_config_page.py"))["current_page"]()
    assert (ROOT / "docs/config.md").read_text(encoding="utf-8") == current, "run `make manual`"


def test_the_manual_has_every_public_name_and_every_flag(command):
    manual = "\n".join(page.read_text(encoding="utf-8") for page in MANUAL)
    helps = "".join(command(name, "--help")[1] for name in ("run", "converge", "remesh", "plot", "export"))
    assert [flag for flag in set(re.findall(r"--[a-z-]+", helps)) - {"--help"} if flag not in manual] == []
    assert [name for name in radapt.__all__ if f"`{name}" not in (ROOT / "docs/api.md").read_text("utf-8")] == []


def test_the_citation_is_of_this_version():
    assert f"\nversion: {radapt.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


def test_the_manual_gives_the_current_file_format():
    assert f"The format is {FORMAT_VERSION}." in (ROOT / "docs/output.md").read_text(encoding="utf-8")
