"""The data that a slow function reaches: sending it on an update, and warning of stale copies.

    names       the names that a function's code uses
    libraries   which modules are not the user's own
    variables   every variable that a function reaches through those names
    checksum    a number for a value's content, which only ever decides a warning
    comparison  what has changed since, and what differs in a worker
    update      the variables that a worker does not get with the pickled function

None of this calls the function, or guesses what it writes.
"""
