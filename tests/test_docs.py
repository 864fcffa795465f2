"""The manual's commands and code are run, and its links and generated pages checked."""

import doctest
import inspect
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import sysconfig
from contextlib import suppress
from pathlib import Path

import click
import pytest

from docs import api_page, website
from docs.generate import command_page
from nadgo.cli import main
from tests.command import nadgo

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return "".join(re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text(encoding="utf-8")))


def having(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def run_in(folder, command):
    """In a folder that is like a checkout after the README's first run."""
    shutil.copytree(ROOT / "examples", folder / "examples")
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    with (folder / "output").open("w+") as output:
        shell = subprocess.Popen(
            command,
            cwd=folder,
            env=os.environ | {"PATH": path},
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
        try:
            assert shell.wait(300) == 0, (folder / "output").read_text()
        finally:
            with suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGKILL)


@pytest.mark.slow
@having("sh")
def test_shell_commands_succeed(page, tmp_path):
    script = blocks(page, "sh").replace(".venv/bin/", "")
    if "runs/first" in script and page.name != "README.md":
        circuit = ROOT / "examples" / "qaoa4.qasm"
        nadgo("run", circuit, "--monitor", "model", "--out", tmp_path / "runs" / "first")
    # CI runs the Makefile's targets itself, so here make only shows that it has them.
    run_in(tmp_path, ["bash", "-ec", f'make() {{ command make -nC "{ROOT}" "$@"; }}\n{script}'])


@pytest.mark.slow
@having("python")
def test_python_examples_succeed(page, tmp_path):
    run_in(tmp_path, [sys.executable, "-c", blocks(page, "python")])


@having("console")
def test_commands_that_need_hardware_or_a_cluster_parse(page):
    for line in re.findall(r"(?m)^\$ nadgo (.*)", blocks(page, "console")):
        command, words = main, shlex.split(line, comments=True)
        while isinstance(command, click.Group):
            command = command.commands[words.pop(0)]
        assert command.make_context("nadgo", words).params


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        headings = re.findall(
            r"(?m)^#+ (.*)", (page.parent / (file or page.name)).read_text("utf-8")
        )
        anchors = [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
        assert not anchor or anchor in anchors, f"{file}#{anchor}"


def test_the_command_page_is_up_to_date():
    assert (ROOT / "docs" / "cli.md").read_text("utf-8") == command_page(), "run `make docs`"


def test_the_index_lists_every_page_once():
    menu = website.navigation((ROOT / "docs" / "index.md").read_text("utf-8"))[1:]
    entries = [entry for section in menu for pages in section.values() for entry in pages]
    listed = ["index.md", *(page for entry in entries for page in entry.values())]
    assert sorted(listed) == sorted(page.name for page in PAGES[1:])


def test_the_python_reference_is_up_to_date():
    assert (ROOT / "docs" / "api.md").read_text("utf-8") == api_page.api_page(), "run `make docs`"


def documented():
    """Each public class and function, and each public method that a class defines."""
    for name, value in api_page.public_names().items():
        yield name, api_page.definition(value)
        methods = (each for each in api_page.members(value).values() if each.is_function)
        yield from ((f"{name}.{method.name}", method) for method in methods)


def test_every_public_name_has_a_docstring_with_an_example_that_checks_something():
    def checks_something(value):
        examples = doctest.DocTestParser().get_examples(inspect.cleandoc(value.__doc__ or ""))
        return any(each.want for each in examples)

    names = api_page.public_names()
    assert {"nadgo.run", "nadgo.audit.commit", "nadgo.gateware.Monitor"} <= names.keys()
    assert [name for name, value in names.items() if not checks_something(value)] == []


def test_every_public_method_and_field_is_explained():
    bare = [name for name, defined in documented() if not defined.docstring]
    for name, value in api_page.public_names().items():
        fields = api_page.attributes(value).items()
        bare += [f"{name}.{field}" for field, (_, meaning) in fields if not meaning]
    assert bare == []


@pytest.mark.slow
def test_the_examples_in_docstrings_succeed(tmp_path, monkeypatch):
    runner, failures = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS), []
    texts = {each.docstring.value: name for name, each in documented() if each.docstring}
    for text, name in texts.items():
        shutil.copytree(ROOT / "examples", tmp_path / name / "examples")
        monkeypatch.chdir(tmp_path / name)
        example = doctest.DocTestParser().get_doctest(text, {"__name__": "__main__"}, name, None, 0)
        runner.run(example, out=failures.append)
    assert runner.tries > len(api_page.public_names())
    assert not failures, "".join(failures)


@pytest.mark.slow
def test_the_site_builds_and_needs_nothing_outside_its_folder(tmp_path):
    website.build(site := tmp_path / "site")
    assert all((site / f"{page.stem}.html").is_file() for page in PAGES[1:])
    assert "Sampler" in (site / "files" / "examples" / "qaoa_loop.py.html").read_text("utf-8")
    assert "[raw|compact]" in (site / "cli.html").read_text("utf-8")
    for page in set(site.rglob("*.html")) - {site / "404.html"}:
        links = re.findall(r'<(\w+)[^>]* (?:href|src)="([^"#]+)', page.read_text("utf-8"))
        for tag, address in set(links):
            if not (tag == "a" and address.startswith("https:")):
                assert (target := (page.parent / address).resolve()).exists(), (page, address)
                assert target.is_relative_to(site.resolve())


@pytest.mark.parametrize("link", ["missing.md", "index.md#missing"])
def test_a_broken_link_stops_the_site_and_keeps_the_last_one(link, tmp_path, capfd):
    for folder in ("docs", "site"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "index.md").write_text(f"# Index\n\n[A link]({link})\n")
    with pytest.raises(subprocess.CalledProcessError):
        website.build(tmp_path / "site", tmp_path / "docs")
    assert "does not exist" in "".join(capfd.readouterr())
    assert (tmp_path / "site" / "index.md").exists()
