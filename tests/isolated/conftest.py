from experiments.isolation import is_isolated

collect_ignore_glob = [] if is_isolated() else ["test_*.py"]
