"""Run the commands and the Python on pages of the manual, as a reader would.

    python scripts/run_manual.py docs/yield.md            # run one page; with none, all
    python scripts/run_manual.py --refresh docs/yield.md  # and rewrite its shown output and its pictures

CONTRIBUTING.md says how a page is written for this, and tests/test_manual.py runs every page.
"""

import argparse
import contextlib
import difflib
import gc
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
import traceback
import types
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from click.testing import CliRunner

from circuitopt.cli._main import main as circuitopt

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLE_FOLDERS = ("netlists", "specs")
# The marks that exempt a block, and the commands that need them. No other command may be in such a block.
EXEMPTIONS = {
    "installation": r"\bpip install\b|-m venv\b|/activate$|^jupyter lab\b|^mkdocs\b",
    "cluster": r"\bpip install\b|^dask\b|--scheduler\b",
}
SEARCH = re.compile(r"\b(circuitopt |co\.)(optimize|center|tolerance|synthesize)\b")
OMITTED = "..."

_FENCE = re.compile(
    r"^(?P<indent> *)```(?P<language>\w*)\n(?P<body>.*?)^(?P=indent)```$", re.MULTILINE | re.DOTALL
)
_FILE_TO_SAVE = re.compile(r"\b[Ss]ave\s[^`.]*?\bas\s+`([^`\s]+)`")
_MARK = re.compile(r"<!-- not run: (.*?) -->")
_FIRST_RUN = re.compile(r"^compiling .*\n", re.MULTILINE)  # said only while Numba's cache is cold
_QUANTITY = re.compile(r"[-+]?[\w.,]*\d[\w.,+-]*(?: [fpnµmkMG]?(?:F|H|Hz|Ω|s|V|A)\b)?")


class PageError(Exception):
    """A page does not do what it says."""


@dataclass(frozen=True)
class Block:
    """A fenced block, with the paragraph that leads to it and the place of its body in the page."""

    language: str
    body: str
    lead: str
    indent: str
    line: int
    span: tuple[int, int]


@dataclass
class Command:
    """A command as it is typed, and the lines of output that the page shows for it."""

    typed: str
    shown: list[str] = field(default_factory=list)

    @property
    def line(self) -> str:
        return re.sub(r"\\\n\s*", "", self.typed)

    @property
    def status(self) -> int:
        stated = re.search(r"#.*exit status (\d+)", self.typed)
        return int(stated[1]) if stated else 0


def blocks_of(text: str) -> Iterator[Block]:
    """Yield the page's fenced blocks in order."""
    previous_end = 0
    for fence in _FENCE.finditer(text):
        lead = text[previous_end : fence.start()].strip().split("\n\n")[-1]
        body = re.sub(f"(?m)^{fence['indent']}", "", fence["body"])
        line = text.count("\n", 0, fence.start()) + 1
        yield Block(fence["language"], body, lead, fence["indent"], line, fence.span("body"))
        previous_end = fence.end()


def commands_of(block: Block) -> list[Command]:
    """Split an `sh` or a `console` block into its commands."""
    commands: list[Command] = []
    for line in block.body.splitlines():
        if commands and commands[-1].typed.endswith("\\"):
            commands[-1].typed += "\n" + line
        elif block.language == "sh":
            if line.strip() and not line.startswith("#"):
                commands.append(Command(line))
        elif line.startswith("$ "):
            commands.append(Command(line.removeprefix("$ ")))
        elif commands:
            commands[-1].shown.append(line)
        else:
            raise PageError("a console block must start with `$ ` and a command")
    return commands


def run_command(line: str) -> tuple[int, str]:
    """Return a command's exit status and all that it prints. A plain `circuitopt` runs in this process."""
    words = shlex.split(line, comments=True)
    if words[0] == "circuitopt" and not any(re.match(r"\d?[|&<>;]|\$", word) for word in words):
        threshold = gc.get_threshold()
        result = CliRunner().invoke(circuitopt, words[1:], prog_name="circuitopt")
        gc.set_threshold(*threshold)
        return result.exit_code, result.output
    python = shlex.quote(sys.executable)
    functions = f'python() {{ {python} "$@"; }}; circuitopt() {{ python -m circuitopt "$@"; }}'
    run = subprocess.run(
        ["bash", "-o", "pipefail", "-c", f"{functions}\n{line}"],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8-sig",
        errors="replace",
    )
    return run.returncode, run.stdout


def words_of(*lines: str) -> set[str]:
    """Return the words in these lines, without the numbers and their units."""
    return set(re.findall(r"[^\W\d]+", _QUANTITY.sub("", " ".join(lines))))


def excerpt(shown: list[str], printed: list[str]) -> list[str]:
    """Return the printed lines that correspond to the shown ones, with `...` where the page omits some."""
    if OMITTED not in shown:
        return printed
    pieces = [piece.splitlines() for piece in re.split(r"(?m)^\.\.\.\n", "\n".join(shown) + "\n")]
    lines, position = printed[: len(pieces[0])], len(pieces[0])
    for piece in pieces[1:-1]:
        position = _best_start(piece, printed, position) + len(piece)
        lines = [*lines, OMITTED, *printed[position - len(piece) : position]]
    return [*lines, OMITTED, *printed[max(position, len(printed) - len(pieces[-1])) :]]


def _best_start(piece: list[str], printed: list[str], first: int) -> int:
    """Return where, from `first` on, the printed lines are most like the piece."""

    def likeness(start: int) -> float:
        pairs = zip(piece, printed[start:], strict=False)
        return sum(difflib.SequenceMatcher(None, a, b).ratio() for a, b in pairs)

    return max(range(first, len(printed)), key=likeness, default=first)


class Reader:
    """A reader who works through one page in the current folder.

    Another processor rounds differently, which can lead a search to another design. So from a page's first
    search on, the shown words must all be printed, but their order and the numbers may differ.
    """

    def __init__(self, module: types.ModuleType, refresh: bool) -> None:
        self._module, self._refresh = module, refresh
        self._has_searched = False

    def follow(self, block: Block) -> str:
        """Do what the block asks, and return its body, which a refresh gives the real output."""
        if mark := _MARK.search(block.lead):
            _check_exemption(block, mark[1])
            return block.body
        if block.language in ("sh", "console"):
            return self._run_commands(block)
        if block.language in ("", "bash", "shell", "py"):
            raise PageError("give the block a language: sh, console, python, or one such as text")
        if names := _FILE_TO_SAVE.findall(block.lead):
            Path(names[-1]).parent.mkdir(parents=True, exist_ok=True)
            Path(names[-1]).write_text(block.body, "utf-8")
        if block.language == "python":
            self._run_python(block)
        return block.body

    def _run_python(self, block: Block) -> None:
        self._has_searched |= bool(SEARCH.search(block.body))
        try:
            code = compile("\n" * block.line + block.body, "<page>", "exec")
            with contextlib.redirect_stdout(io.StringIO()):
                exec(code, vars(self._module))
        except Exception:
            raise PageError(traceback.format_exc()) from None

    def _run_commands(self, block: Block) -> str:
        lines = []
        for command in commands_of(block):
            if any(re.search(pattern, command.line) for pattern in EXEMPTIONS.values()):
                raise PageError(f"`{command.line}` must not run in a test, so mark its block as not run")
            self._has_searched |= bool(SEARCH.search(command.line))
            status, output = run_command(command.line)
            if status != command.status:
                raise PageError(f"`{command.line}` exits with {status}, not {command.status}:\n{output}")
            lines += [f"$ {command.typed}", *self._output_to_show(command, output)]
        return "\n".join(lines) + "\n" if block.language == "console" else block.body

    def _output_to_show(self, command: Command, output: str) -> list[str]:
        shown = "\n".join(command.shown).rstrip().splitlines()
        if not shown:
            return command.shown
        printed = [line.rstrip() for line in _FIRST_RUN.sub("", output).rstrip().splitlines()]
        real = excerpt(shown, printed)
        if self._refresh:
            return real + command.shown[len(shown) :]
        agrees = words_of(*shown) <= words_of(*printed) if self._has_searched else shown == real
        if not agrees:
            difference = "\n".join(difflib.unified_diff(shown, real, "shown", "printed", lineterm=""))
            hint = "If the new output is right, run `python scripts/run_manual.py --refresh PAGE`."
            raise PageError(f"`{command.line}` prints something else. {hint}\n{difference}")
        return command.shown


def _check_exemption(block: Block, reason: str) -> None:
    """Refuse a mark that is not listed, or that covers a command which could be run."""
    if reason not in EXEMPTIONS or block.language != "sh":
        raise PageError(f"only an sh block may be marked as not run, for: {', '.join(EXEMPTIONS)}")
    for command in commands_of(block):
        if not re.search(EXEMPTIONS[reason], command.line.split("  #")[0].strip()):
            raise PageError(f"`{command.line}` is no {reason} command, so it needs a block that is run")


@contextlib.contextmanager
def _new_reader(refresh: bool) -> Iterator[Reader]:
    """Yield a reader in a new folder that holds the examples, and from which Python imports."""
    module = types.ModuleType("manual_page")  # dataclasses look their module up by its name
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name in EXAMPLE_FOLDERS:
            shutil.copytree(ROOT / name, name, ignore=shutil.ignore_patterns("*.opt.*"))
        sys.modules[module.__name__] = module
        sys.path.insert(0, folder)
        try:
            yield Reader(module, refresh)
        finally:
            sys.path.remove(folder)
            del sys.modules[module.__name__]
            if pyplot := sys.modules.get("matplotlib.pyplot"):
                pyplot.close("all")


def run_page(page: Path, refresh: bool = False) -> None:
    """Run a page's blocks in order, and raise `PageError` at the first that fails.

    With `refresh`, the page gets the real output, and each of its pictures is replaced by the file of the
    same name that its commands wrote.
    """
    page = page.resolve()
    text = page.read_text("utf-8")
    pieces, position = [], 0
    with _new_reader(refresh) as reader:
        for block in blocks_of(text):
            try:
                body = reader.follow(block)
            except PageError as error:
                raise PageError(f"{page.name}:{block.line}: {error}") from None
            pieces += [text[position : block.span[0]], re.sub(r"(?m)^(?=.)", block.indent, body)]
            position = block.span[1]
        if refresh:
            page.write_text("".join(pieces) + text[position:], "utf-8")
            for picture in map(Path, re.findall(r"!\[[^]]*\]\(([^)]+)\)", text)):
                if Path(picture.name).exists():
                    (page.parent / picture).parent.mkdir(exist_ok=True)
                    shutil.copyfile(picture.name, page.parent / picture)


def main() -> int:
    os.environ.setdefault("MPLBACKEND", "agg")  # no page may open a window
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("pages", nargs="*", type=Path, default=PAGES, metavar="PAGE")
    parser.add_argument("--refresh", action="store_true", help="rewrite the shown output and the pictures")
    arguments = parser.parse_args()
    status = 0
    for page in arguments.pages:
        start = time.process_time()
        try:
            run_page(page, arguments.refresh)
        except PageError as error:
            print(f"FAILED {error}", flush=True)
            status = 1
        else:
            print(f"ok {page.name} ({time.process_time() - start:.1f} s of CPU)", flush=True)
    return status


if __name__ == "__main__":
    sys.exit(main())
