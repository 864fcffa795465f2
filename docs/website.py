"""Builds the manual as a site. `make docs` runs it, and the result is in build/manual."""

import json
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

DOCS = Path(__file__).parent
ROOT = DOCS.parent


def navigation(index: str) -> list[dict[str, object]]:
    """The site's menu: a section for each heading of the index, with the pages that it lists."""
    menu: list[dict[str, object]] = [{"Start here": "index.md"}]
    for heading, text in re.findall(r"(?ms)^## (.*?)$(.*?)(?=^## |\Z)", index):
        if pages := re.findall(r"(?m)^\| \[(.*?)\]\(([\w-]+\.md)\)", text):
            menu.append({heading: [{title: page} for title, page in pages]})
    return menu


def build(out: Path, docs: Path = DOCS) -> None:
    """Replace `out` by the site. A link that leads nowhere raises `CalledProcessError`."""
    with tempfile.TemporaryDirectory() as temporary:
        project = Path(temporary)
        pages = project / "pages"
        shutil.copytree(docs, pages, ignore=shutil.ignore_patterns("*.py", "__pycache__"))
        for page in sorted(pages.glob("*.md")):
            page.write_text(_for_site(page.read_text("utf-8"), pages), "utf-8")
        menu = json.dumps(navigation((docs / "index.md").read_text("utf-8")))
        settings = (ROOT / "mkdocs.yml").read_text("utf-8")
        (project / "mkdocs.yml").write_text(f"{settings}\nnav: {menu}\n", "utf-8")
        command = [sys.executable, "-m", "zensical", "build", "--strict"]
        subprocess.run(command, cwd=project, check=True)
        if out.exists():
            shutil.rmtree(out)
        shutil.copytree(project / "site", out)


def _for_site(text: str, pages: Path) -> str:
    """A page that was written for GitHub, as the site needs it."""
    text = re.sub(r"(?<=\]\()\.\./([^)#]+)", lambda link: _listing(link[1], pages), text)
    # Code in a table needs its bars escaped on GitHub. The site would show the backslashes.
    return re.sub(r"(?m)^\|.*", lambda row: re.sub(r"`[^`]*`", _unescaped, row[0]), text)


def _unescaped(code: re.Match[str]) -> str:
    return code[0].replace(r"\|", "|")


def _listing(name: str, pages: Path) -> str:
    """Make a page that shows a file of the repository, such as an example, and give its path."""
    source, page = ROOT / name, f"files/{name}.md"
    (pages / page).parent.mkdir(parents=True, exist_ok=True)
    code = f"````{source.suffix[1:]}\n{source.read_text('utf-8').rstrip()}\n````"
    (pages / page).write_text(f"# `{name}`\n\n{code}\n", "utf-8")
    return page


if __name__ == "__main__":
    build(manual := ROOT / "build" / "manual")
    print(f"Open {manual / 'index.html'}")
