from xml.etree import ElementTree

from vemqp import meshes


def test_the_notebook_display_draws_every_edge_and_escapes_names():
    name = "<script>&"
    html = meshes.squares(2).with_boundaries({name: lambda x, y: x == 0})._repr_html_()
    page = ElementTree.fromstring(html.replace("<br>", "<br/>"))
    assert f"{name}: 2 edges" in "".join(page.itertext())
    paths = [path.get("d") for path in page.iterfind(".//{*}path")]
    segments = {frozenset(part.split("L")) for path in paths for part in path.split("M")[1:]}
    assert len(segments) == 12


def test_a_large_mesh_keeps_the_notebook_small():
    assert len(meshes.squares(150)._repr_html_()) < 50_000
