"""Draw the pictures of storms.md again, by running the examples that they show."""

import re
import shutil
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

DOCS = Path(__file__).resolve().parent


def main() -> None:
    page = (DOCS / "storms.md").read_text(encoding="utf-8")
    names: dict[str, object] = {}
    with TemporaryDirectory() as folder, chdir(folder):
        for code, picture in re.findall(r"```python\n([^`]*)```\n\n!\[.*]\(images/(\w+\.png)\)", page):
            exec(code, names)
            shutil.copy(picture, DOCS / "images")


if __name__ == "__main__":
    main()
