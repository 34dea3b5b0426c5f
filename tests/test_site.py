"""`make docs` builds the site itself. These tests need no Sphinx."""

import runpy

import pytest
from support import ROOT

import vemqp

pages, api = (runpy.run_path(str(ROOT / "docs/site" / name)) for name in ("pages.py", "api.py"))


def staged(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(exist_ok=True)
        (root / name).write_text(text, encoding="utf-8")
    pages["write_pages"](root / "out", root.resolve())
    return {path.name: path.read_text(encoding="utf-8") for path in (root / "out").iterdir()}


def test_every_page_is_in_the_navigation_in_the_order_of_the_readme(tmp_path):
    others = dict.fromkeys(["docs/a.md", "docs/b.md", "docs/new.md", "CHANGELOG.md"], "# Title")
    site = staged(tmp_path, {"README.md": "[b](docs/b.md) [a](docs/a.md)", **others})
    assert site["index.md"].split(":hidden:")[1].split() == [
        "b",
        "a",
        "CHANGELOG",
        "new",
        "api",
        "```",
    ]


def test_links_lead_to_pages_and_code_is_left_alone(tmp_path):
    text = "[home](../README.md#limits) [`src`](../src) `f[0](x)` [web](https://example.org)"
    site = staged(tmp_path, {"README.md": "", "docs/a.md": text, "src/b.py": "g[0](y)\n"})
    assert site["a.md"] == text.replace("../README", "index").replace("../src", "file-src.md")
    assert "(file-src-b-py.md)" in site["file-src.md"]
    assert "g[0](y)" in site["file-src-b-py.md"]


def test_a_dead_link_stops_the_build(tmp_path):
    with pytest.raises(SystemExit, match=r"README\.md links to gone\.py"):
        staged(tmp_path, {"README.md": "[gone](gone.py)"})


def test_a_public_name_that_the_api_page_lacks_is_noticed():
    missing = api["missing_from"]('<dt id="vemqp.solve">')
    assert {name.split(".")[1] for name in missing} == set(vemqp.__all__) - {"solve"}
    assert "vemqp.meshes.voronoi" in missing
