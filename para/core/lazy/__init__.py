"""Lazy search: believe the cheap guesses, and check only the edges that the answer depends on.

    graph     the believed graph: true costs where they are known, and guesses elsewhere
    tree      weighted A* on that graph, repaired in place when an edge proves dearer or absent
    search    decides how far the tree may run ahead of the checks, and names those it needs
    scout     finds checks for spare workers

Edges have numbers, written e, and the check of one is the need ~e, which is negative.
If states can be tested, that need begins with the tests of the edge's ends.

Believed costs only rise, so a state that a repair leaves in CLOSED
still has g <= epsilon * g*, in whatever order the checks are answered.
"""
