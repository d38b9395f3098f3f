"""The data that a slow function reaches is sent on an update, and watched for stale copies.

para follows the names in the function's code to its variables, and compares checksums of them. That
makes no extra call, and never decides what is sent. A variable that changes while the function runs
is taken for its own cache or counter. Any other change is taken to be yours.

- If a variable differs in a worker, a `ParaWarning` names it after that worker's first call. It may
  have been loaded into a module after import, be a context variable, be left out of its object's
  pickle, or be impossible to pickle for an update.
- If data changes after the `Planner` was made, or a notebook cell defines a class again, a
  `ParaWarning` names the variable at each query until `update`. With `remember` that holds on every
  backend, except straight after an exception.
- A goal that is not equal to its own copy, as `object()` is not, raises `DomainError` when a state
  like it arrives. Another such state gets a warning, and so does such an action that the function
  knows by name.
- If every call fails in the workers, as with a simulator's global connection, the exception has a
  note that points to `per_worker`.

Comparing costs a query time in proportion to the data. A variable that takes over 50 ms, or over
half of the time limit, is compared only by its size at some queries, so its warning can come late.
"""

# names       the names that a function's code uses
# libraries   which modules are not the user's own
# variables   every variable that a function reaches through those names
# checksum    a number for a value's content, which only ever decides a warning
# comparison  what has changed since, and what differs in a worker
# update      the variables that a worker does not get with the pickled function
