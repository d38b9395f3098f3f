"""One query from start to end.

    Coordinator ──► Evaluator ──advance──► Search      it names needs, and hears answers
    rounds, budgets,  │  ▲     ◄──needs────┘
    callbacks         ▼  │                             `Needs` turns them into tasks and back
                      Workers

`searches` picks the search and `backends` the workers. A new kind of slow call is a subclass of
`Needs` in `needs`. It then works with every backend, and gets speculation and retries.
"""
