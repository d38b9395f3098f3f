"""Every path without a loop, cheapest first.

Lawler's method splits the paths that have not been given into *branches*. All paths of a branch
begin with the same part of an earlier path, and then leave it. Here each branch is an A* search,
and all of them share one OPEN, so no state is expanded whose f is above the next path's cost.
"""
