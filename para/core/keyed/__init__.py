"""Search among continuous states, of which those with equal keys count as one place.

    graph     a tree of the very states that the domain gave, each with its place
    places    the part that lets a serial or lazy search expand one state of each place in a round
    scout     predicts which state will win each place, so that workers can run ahead

No state is ever swapped for another of its place, so a path replays exactly.
"""
