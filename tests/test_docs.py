"""Run the examples of the README and the manual: each page from top to bottom, offline.

A block that needs what a test cannot have, such as a cluster, is only compiled if the line before
it is `<!-- not run: the reason -->`.
"""

import re
import socket
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(
    r"^(?P<excuse> *<!-- not run: .+ -->\n)?(?P<indent> *)```(?:python|py)\n"
    r"(?P<code>(?s:.*?))^ *```",
    re.MULTILINE,
)
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    if BLOCK.search(page.read_text(encoding="utf-8"))
]


def run_page(page):
    text, names = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        code = re.sub(f"(?m)^{block['indent']}", "", block["code"])
        # Blank lines in front make a traceback point at the page's own line.
        compiled = compile("\n" * text.count("\n", 0, block.start("code")) + code, page, "exec")
        if not block["excuse"]:
            exec(compiled, names)


@pytest.fixture
def offline_folder(tmp_path, monkeypatch):
    def refuse(*arguments):
        pytest.fail("an example tried to use the network")

    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    monkeypatch.setattr(socket.socket, "connect", refuse)
    monkeypatch.chdir(tmp_path)
    yield tmp_path
    plt.close("all")


@pytest.mark.filterwarnings("error:The answer for .* depends on the default prior")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, request, monkeypatch):
    if any("kenya()" in block["code"] for block in BLOCK.finditer(page.read_text("utf-8"))):
        monkeypatch.setenv("LSM_DATA_DIR", str(request.getfixturevalue("data_dir")))
    request.getfixturevalue("offline_folder")  # last, since LSM_DATA_DIR may be relative
    run_page(page)


def test_a_broken_example_fails_at_its_line(offline_folder):
    page = offline_folder / "page.md"
    page.write_text(
        "```python\nx = 0\n```\n<!-- not run: a cluster -->\n```python\nx = 1\n```\n"
        "- In a list:\n  ```python\n  1 / x\n  ```\n"
    )
    with pytest.raises(ZeroDivisionError) as error:
        run_page(page)
    assert error.traceback[-1].lineno + 1 == 10
    assert ROOT / "docs" / "results.md" in PAGES
