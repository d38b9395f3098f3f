"""Drives a search with workers and a clock.

    Planner ──► Driver ──► Dispatch ──upcoming──► Agenda      the search's questions
                the clock,   │   ▲  ────tell────►
                callbacks    ▼   │
                            Workers

`engine` holds what lasts between queries, `backends` picks the workers, and `throttle` says how
many of them are worth keeping busy.
"""
