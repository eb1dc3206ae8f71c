from graphlib import TopologicalSorter

import grimp


def test_no_module_imports_itself_by_way_of_others():
    """Imports inside functions and those for type checking count too. A cycle is named in the error."""
    graph = grimp.build_graph("kalidar", "kalidar_instruments", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    order = list(TopologicalSorter(imports).static_order())
    assert order.index("kalidar.gui.menus") < order.index("kalidar.gui.window")
