"""Every page of the manual, followed in an empty folder. Its links lead somewhere."""

import ast
import re
from itertools import pairwise
from urllib.parse import unquote

import pytest

import tieline
from tests.support.commands import COMMANDS, options_of
from tests.support.manual import FENCED, PAGES, ROOT, code_in, follow, read, script_of

# It needs free ports, so tests/coordinator/service/test_hosts_page.py follows it.
FOLLOWED = [page for page in PAGES if script_of(page) and page.name != "hosts.md"]
# The search's course and time, and gaps at the level of rounding, may differ between machines.
UNSTEADY = re.compile(r"\d+ rounds, .* s$|-?\d(\.\d+)?e[-+]\d+|(?<=difference )0\b")


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def steady_lines(text):
    lines = (" ".join(UNSTEADY.sub("", line.rstrip()).split()) for line in text.splitlines())
    return [line for line in lines if re.search(r"\w", line)]


def shown_output(text):
    """A text block that directly follows an example shows some of what that prints."""
    for example, block in pairwise(FENCED.finditer(text)):
        adjacent = not text[example.end() : block.start()].strip()
        if adjacent and example[1] in ("sh", "python") and block[1] == "text":
            yield from steady_lines(block[2])


def anchors_of(page):
    headings = re.findall(r"(?m)^#+ (.+)$", FENCED.sub("", read(page)))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each(FOLLOWED)
@pytest.mark.slow
def test_the_examples_run_and_print_what_is_shown(page, tmp_path):
    printed = steady_lines(follow(script_of(page), tmp_path))
    assert not [line for line in shown_output(read(page)) if line not in printed], printed


def test_make_run_proves_a_schedule(tmp_path):
    command = re.search(r"(?m)^run:.*\n\t\$\(BIN\)/(.+)", read(ROOT / "Makefile"))[1]
    printed = steady_lines(follow(command, tmp_path, fresh=True))
    assert {"Status optimal", "Cost 4039.779 $/h"} <= set(printed)


def test_a_failing_step_fails_its_page_even_if_later_ones_pass(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("```python\nraise SystemExit(3)\n```\n\n```sh\ntouch later\n```\n")
    with pytest.raises(AssertionError):
        follow(script_of(page), tmp_path)
    assert not (tmp_path / "later").exists()


@each(PAGES)
def test_no_example_escapes_under_another_label(page):
    text = read(page)
    assert not {label for label, _ in FENCED.findall(text)} & {"", "bash", "shell", "console", "py"}
    assert "```" not in FENCED.sub("", text)


@each(PAGES)
def test_python_examples_use_only_the_promised_names(page):
    code = "".join(code for label, code in FENCED.findall(read(page)) if label == "python")
    used = set(re.findall(r"\btieline\.(\w+)", code))
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.ImportFrom) and node.module == "tieline":
            used |= {alias.name for alias in node.names}
    assert used <= set(tieline.__all__)
    assert not re.search(r"\b(from|import) (coordinator|shared|so_agent)\b", code)


@each(PAGES)
def test_commands_that_are_shown_but_not_run_exist(page):
    text = read(page)
    blocks = [code.replace("\\\n", " ") for _, code in FENCED.findall(text)]
    inline = [code.replace("\n", " ") for code in code_in(FENCED.sub("", text))]
    lines = "\n".join(blocks + inline)
    for line in re.findall(r"(?m)(?:^|client |bin/)tieline ([a-z][^#|\n]*)", lines):
        words = f"{line.strip()} "
        named = [n for n in COMMANDS if words.startswith(f"{n} ") or n.startswith(words)]
        assert named, line
        assert set(re.findall(r"--[\w-]+", line)) <= {"--help", *options_of(named[0])}, line
    targets = re.findall(r"(?m)^([\w-]+):", read(ROOT / "Makefile"))
    assert set(re.findall(r"(?m)^make ([\w-]+)", lines)) <= set(targets)


@each(PAGES)
def test_relative_links_and_their_anchors_exist(page):
    broken = []
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", FENCED.sub("", read(page))):
        path, _, anchor = unquote(link).partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors_of(target)):
            broken.append(link)
    assert not broken


def test_the_readme_leads_to_every_page():
    linked = set(re.findall(r"\]\(docs/([\w-]+\.md)", read(ROOT / "README.md")))
    assert linked == {page.name for page in PAGES[1:]}
