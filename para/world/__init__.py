"""The data that a slow function reads, so that a copy of it that differs can be noticed.

    usage       the names that a function's code reads and writes
    checksum    a number for a value's content
    variables   every variable that a function can reach, and which of them have changed

None of this calls the function.
"""
