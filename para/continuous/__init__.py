"""Planning in a box from a test of single points. Nothing is tested closely until a path needs it.

    space       the box, its metric, and the checks of what users hand in
    lines       straight lines with the verdicts on their points, and paths made of them
    testing     which points of a path to test, and in which order
    nearest     nearest neighbours
    trees       two trees whose edges are not tested, which find a route
    shortening  pulls a path tight
    search      the algorithm, which takes these in turn

Each step is a generator. It yields a *wave* of points, and is sent whether each is free. It goes
on only when the whole wave is answered, so the order of the answers cannot matter.
"""
