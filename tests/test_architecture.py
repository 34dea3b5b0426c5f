import ast

from support import ROOT

# A part may import those on earlier lines.
LAYERS = [
    {"errors", "arrays", "progress", "tables", "wording"},
    {"arguments"},
    {"problem", "mesh", "qp"},
    {"meshes", "vem"},
    {"stepping", "gallery"},
    {"solution"},
    {"adaptivity"},
    {"solving"},
    {"studies", "files"},
    {"plots"},
    {"cli"},
]
LEVEL = {part: level for level, parts in enumerate(LAYERS) for part in parts}


def test_imports_point_one_way():
    """Methods such as `Solution.plot` reach forward, but only when they are called."""
    imports = set()
    for path in (ROOT / "vemqp").rglob("*.py"):
        part = path.relative_to(ROOT / "vemqp").parts[0].removesuffix(".py")
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.ImportFrom) and node.module.startswith("vemqp."):
                imports.add((part, node.module.split(".")[1]))
    imports = {(a, b) for a, b in imports if a not in (b, "__main__")}
    assert ("stepping", "qp") in imports
    assert [(a, b) for a, b in imports if LEVEL[a] <= LEVEL[b]] == []
    assert not imports & {("vem", "qp"), ("meshes", "qp")}
