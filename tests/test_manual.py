"""Every command and Python block of the manual runs, and prints what the page shows."""

import re

import pytest
from run_manual import PAGES, ROOT, PageError, excerpt, run_page


@pytest.fixture(autouse=True)
def no_windows(monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_the_page_runs(page, request):
    if re.search(r"^(\$ )?ngspice -", page.read_text("utf-8"), re.MULTILINE):
        request.getfixturevalue("ngspice")
    run_page(page)


DIVIDER = """Save this
as `divider.net`:

```spice
divider
V1 in 0 DC 4 AC 1
R1 in out 3k
R2 out 0 1k
```
"""


@pytest.mark.parametrize(
    ("blocks", "complaint"),
    [
        ("```sh\ncircuitopt op missing.net\n```", "page.md:11: .* exits with 2, not 0"),
        ("```sh\ncircuitopt op divider.net  # exit status 1\n```", "exits with 0, not 1"),
        ("```sh\nfalse | cat\n```", "exits with 1"),
        ("```console\n$ circuitopt op divider.net\n...\nout 2 V\n...\n```", "prints something else"),
        ("```python\nx = 0\n```\n\n```python\n1 / x\n```", "(?s)line 16.*ZeroDivisionError"),
        ("<!-- not run: slow -->\n```sh\npip install .\n```", "only an sh block"),
        ("<!-- not run: installation -->\n```sh\ncircuitopt op divider.net\n```", "no installation command"),
        ("```sh\necho pip install\n```", "mark its block"),
        ("```bash\nfalse\n```", "give the block a language"),
    ],
)
def test_a_page_that_is_wrong_fails(blocks, complaint, tmp_path):
    (tmp_path / "page.md").write_text(f"{DIVIDER}\n{blocks}\n")
    with pytest.raises(PageError, match=complaint):
        run_page(tmp_path / "page.md")


def test_refreshing_rewrites_the_output_and_the_pictures(tmp_path):
    page = tmp_path / "page.md"
    text = DIVIDER + "\n```console\n$ cp divider.net a.svg\n$ cat a.svg\n...\nR2 out 0 {}\n```\n![A](a.svg)\n"
    page.write_text(text.format("9k"))
    run_page(page, refresh=True)
    assert page.read_text() == text.format("1k")
    assert (tmp_path / "a.svg").read_text().startswith("divider")


def test_an_excerpt_keeps_its_place_in_the_output():
    printed = ["head", "", "gain 3 dB", "loss 4 dB", "", "tail"]
    assert excerpt(["old", "...", "loss 9 dB", "..."], printed) == ["head", "...", "loss 4 dB", "..."]
