"""The manual's examples run, and its names, command lines and links lead somewhere."""

import ast
import importlib
import itertools
import json
import math
import re
import shlex
import subprocess
import sys
import textwrap
import time
from pathlib import Path
from urllib.parse import unquote

import click
import mpy_cross
import pytest

from barymesh.cli import barymesh as command_line

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.DOTALL | re.MULTILINE)
PATIENCE_S = 300

# What the examples may take as given, as files and on boards. The first four are anchors.
SITE = {"n1": (0, 0, 0.3), "n2": (6, 0, 2.4), "n3": (6, 5, 0.4), "n4": (0, 5, 2.5), "n5": (2, 1, 1)}
PORT = re.compile(r"/dev/(?:tty|cu)[\w.-]+|\bCOM\d+")
FILE_NAMES = {"barymesh.toml", "barymesh.key"}  # which look like Python names
BOARD_MODULES = {"esp32", "espnow", "machine", "micropython", "network"}


def text_of(page):
    return page.read_text(encoding="utf-8")


def prose_of(page):
    return FENCE.sub("", text_of(page))


def blocks_of(page, *languages):
    found = FENCE.findall(text_of(page))
    return [textwrap.dedent(code) for language, code in found if language in languages]


def kind_of(code):
    if re.search(r"^def test_", code, re.MULTILINE):
        return "pytest"
    return "board" if re.search(r"\b(barynode|machine)\b|\bnode\.serve\(", code) else "host"


def examples(page, kind):
    return [code for code in blocks_of(page, "python") if kind_of(code) == kind]


def each_page(having=text_of):
    pages = [page for page in PAGES if having(page)]
    assert pages, "the manual has none, or this file no longer finds them"
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def python(*arguments):
    """Run a fresh interpreter, in which nothing has been imported yet. Returns what it prints."""
    command = [sys.executable, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def boards(names):
    if sys.platform == "win32":
        pytest.skip("needs the Unix port of MicroPython")
    from barymesh.emulator.process import Emulator

    return Emulator(names, dict.fromkeys(names, names))


@pytest.fixture(autouse=True)
def readers_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pairs = itertools.combinations(SITE, 2)
    ranges = ["a,b,range", *(f"{a},{b},{math.dist(SITE[a], SITE[b]):.3f}" for a, b in pairs)]
    points = ["id,x,y,z", *(f"{id},{x},{y},{z}" for id, (x, y, z) in SITE.items())]
    files = {"ranges": ranges, "tape": ranges, "anchors": points[:5]}
    for name, rows in (files | dict.fromkeys(("truth", "nodes", "positions"), points)).items():
        Path(f"{name}.csv").write_text("\n".join(rows) + "\n")


@each_page(lambda page: examples(page, "host"))
def test_host_examples_run_and_print_what_they_say(page):
    """A page's examples are one program, as a later one may use the names of an earlier one."""
    code = "\n".join(examples(page, "host"))
    given = f"positions = {SITE}\n"
    if PORT.search(code):
        with boards(list(SITE)) as bench:
            printed = python("-c", given + PORT.sub(bench.ports["n1"], code))
    else:
        printed = python("-c", given + code)
    for promised in re.findall(r"^ *print\(.*\)  # (.*)$", code, re.MULTILINE):
        assert promised in printed.splitlines()


@each_page(lambda page: examples(page, "pytest"))
def test_example_tests_pass(page):
    with boards(list(SITE)) as bench:
        Path("test_mine.py").write_text("\n".join(examples(page, "pytest")), encoding="utf-8")
        printed = python(
            "-m", "pytest", "-p", "barymesh.pytest_plugin", "--port", bench.ports["n1"]
        )
    assert "skipped" not in printed


def imports_of(code):
    return [n for n in ast.walk(ast.parse(code)) if isinstance(n, ast.Import | ast.ImportFrom)]


@each_page(lambda page: examples(page, "board"))
def test_board_examples_compile_and_their_imports_exist(page):
    for code in examples(page, "board"):
        Path("example.py").write_text(code, encoding="utf-8")
        assert mpy_cross.run("example.py").wait() == 0
        for statement in imports_of(code):
            if getattr(statement, "module", statement.names[0].name) not in BOARD_MODULES:
                exec(ast.unparse(statement), {})


def main_programs(page):
    return [code for code in examples(page, "board") if re.search(r"barynode\.(start|run)\(", code)]


@each_page(main_programs)
def test_a_board_serves_with_each_example_as_its_main(page):
    programs = {f"n{k}": code for k, code in enumerate(main_programs(page))}
    with boards(list(programs)) as bench:
        for name, code in programs.items():
            with bench.device(name) as device:
                (device.folder / "main.py").write_text(f"import barynode\n{code}", encoding="utf-8")
                device.reset()
        time.sleep(2)  # for their loops to come round
        main = "from barymesh.cli import main; main()"
        status = json.loads(python("-c", main, "status", "--json", "-p", bench.ports["n0"]))
        assert (bench.crashes(), status["warnings"]) == ({}, [])
    assert [node["name"] for node in status["nodes"]] == list(programs)


def dotted_names():
    pattern = r"(?<![\w/.-])bary(?:mesh|node)(?:\.[A-Za-z_]\w*)+"
    return sorted(
        {name for page in PAGES for name in re.findall(pattern, text_of(page))} - FILE_NAMES
    )


@pytest.mark.parametrize("name", dotted_names())
def test_a_dotted_name_resolves(name):
    """A module may need importing. A member of the host's is used after `import barymesh` alone."""
    package = name.partition(".")[0]
    try:
        importlib.import_module(name)
    except ModuleNotFoundError:
        if package == "barymesh":
            python("-c", f"import barymesh; {name}")
        else:  # a board loads no module that it is not asked for
            python("-c", f"import pkgutil; pkgutil.resolve_name({name!r})")


def command_lines(page):
    """Yields the words of each, and whether it is meant to be whole, as those in a block are."""
    start = r"(?:\$ )?(?:\w+=\S+ )*(?:barymesh|tools/run) (.*)"
    for block in blocks_of(page, "", "sh", "console"):
        for line in block.replace("\\\n", " ").splitlines():
            if found := re.fullmatch(start, line.strip()):
                # Two spaces start a remark.
                yield re.split(r"  | [|>&#]", re.sub(r" +(?=-)", " ", found[1]))[0], True
    for span in re.findall(r"`([^`]+)`", prose_of(page)):
        if found := re.fullmatch(start, " ".join(span.split())):
            yield found[1], False


def parse(line, whole):
    root = click.Context(command_line, **command_line.context_settings)
    name, *words = shlex.split(line)
    if name.startswith("-"):
        assert any(name in parameter.opts for parameter in command_line.get_params(root))
        return
    command = command_line.get_command(root, name)
    assert command, "there is no such command"
    for word in words:
        if re.fullmatch(r"[\w-]+\.bin", word):  # an image has to exist
            Path(word).touch()
    try:
        assert not command.make_context(name, words, root).args, "it has a word too many"
    except click.exceptions.Exit:
        pass  # --help
    except click.MissingParameter:
        if whole:
            raise
    except click.BadOptionUsage as error:  # the text may name a flag without its value
        if whole or error.option_name != words[-1]:
            raise
    except click.BadParameter as error:  # or put a placeholder for it
        if not any(word.isupper() and word in error.message for word in words):
            raise


@each_page(lambda page: list(command_lines(page)))
def test_command_lines_parse(page):
    refused = []
    for line, whole in command_lines(page):
        # `a|b` stands for a line with each.
        choices = [word.split("|") for word in line.replace("\\|", "|").split(" ")]
        for words in itertools.product(*choices):
            try:
                parse(" ".join(words), whole)
            except (AssertionError, click.UsageError) as error:
                refused.append(f"barymesh {line}: {error}")
    assert refused == []


def anchors_of(page):
    """As GitHub makes them."""
    anchors = set(re.findall(r'<a (?:id|name)="([^"]+)"', prose_of(page)))
    for heading in re.findall(r"^#+ +(.*)$", prose_of(page), re.MULTILINE):
        heading = re.sub(r"\[([^]]*)\]\([^)]*\)", r"\1", heading)
        slug = re.sub(r"[^\w -]", "", heading.strip().lower()).replace(" ", "-")
        repeats = itertools.chain([slug], (f"{slug}-{k}" for k in itertools.count(1)))
        anchors.add(next(anchor for anchor in repeats if anchor not in anchors))
    return anchors


def links_of(page):
    prose = re.sub(r"`[^`]+`", "code", prose_of(page))
    links = re.findall(r"\]\(([^)\s]+)", prose) + re.findall(
        r"^\[.+\]: +(\S+)", prose, re.MULTILINE
    )
    return [unquote(link) for link in links if not re.match(r"\w+:", link)]


@each_page(links_of)
def test_links_lead_somewhere(page):
    broken = []
    for link in links_of(page):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (
            anchor and target.suffix == ".md" and anchor not in anchors_of(target)
        ):
            broken.append(link)
    assert broken == []
