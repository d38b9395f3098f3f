"""The searches, as state machines with no clock, no I/O and no processes.

The symbols are those of the PARA* draft:

    s, t      states, numbered by `Graph`
    g, bp     the best known cost from the start, and the back-pointer that gives it
    v         the g with which a state's edges were last relaxed
    h         the heuristic to the goal
    f         g + w * h
    epsilon   the round's bound
    c_l       a lower bound on every edge's cost
    g_p       epsilon times a lower bound on the cost of reaching a state from an expanded one
    OPEN      candidates for expansion
    BE        states being expanded
    CLOSED    states claimed in this round
    FROZEN    CLOSED states whose g dropped afterwards; they wait for the next round
"""
