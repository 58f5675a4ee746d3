import ast
import graphlib
from pathlib import Path

import saddlepoint


def test_no_modules_import_each_other():
    imports = {}
    for path in Path(saddlepoint.__file__).parent.glob("*.py"):
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        relative = [node for node in nodes if isinstance(node, ast.ImportFrom) and node.level]
        imports[path.stem] = {node.module or name.name for node in relative for name in node.names}
    order = list(graphlib.TopologicalSorter(imports).static_order())
    assert order.index("_native") < order.index("_call") < order.index("_jobs")
