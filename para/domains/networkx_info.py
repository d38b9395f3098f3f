"""What networkx is told about para. Every `import networkx` loads this, so it imports nothing."""


def backend_info() -> dict[str, object]:
    keywords = {
        "workers : int, optional": "Processes that share the calls of a slow `weight` function.",
        "epsilon : float, optional": "Accept a path that costs up to this many times the least.",
    }
    return {
        "backend_name": "para",
        "project": "para",
        "package": "para",
        "short_summary": "Parallel heuristic search for slow weight functions.",
        "functions": {
            name: {"additional_parameters": keywords}
            for name in ("astar_path", "astar_path_length")
        },
    }
