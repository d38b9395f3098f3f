"""A worker's prints, log records and warnings are brought to the planning process.

They reach its current `sys.stdout`, `sys.stderr`, log handlers and warning filters, once. That
includes speculative calls, and what the function says while it is unpickled and set up.

**When they arrive**

- From inline calls, threads and coroutines, they arrive directly.
- From a process, or a Ray worker under a shared actor, they arrive as they are written, even if the
  call is then killed or never returns. An unfinished line arrives when its call, worker or query
  ends.
- From a Ray worker that is an actor of its own, they arrive with the call's result. Prints that
  have waited a second or two go through Ray's log forwarding, and only those survive a kill.
- From an executor's process, they arrive with the call's result, or not at all. There para listens
  only during its own calls, and only to the calling thread.
- What a worker says between queries arrives with the next query or, from a process, at `close()`.
- Lines of different workers stay whole. Output that bypasses `sys.stdout`, from C code or a
  subprocess, goes to the worker's own file descriptors.

**Logs and warnings**

- Log levels and warning filters are read at the start of each query. Your handlers run in the
  planning thread, so a slow one delays a deadline.
- A record's `exc_info` holds the exception, and `exc_text` its traceback. An extra that cannot be
  pickled arrives as its `repr`.
- A worker's copies of your handlers, from a fork or an import, stay silent. In process workers and
  Ray actors, a handler that only the worker adds, as in a `per_worker` factory, runs there too.
- A filter that a worker adds to a logger runs in that worker, before the record is sent. The
  planning process's own filters run when it arrives, so one that was added in both places may run
  twice.
- The `"error"` filter raises inside the slow function, as in one process. With an executor, and for
  a `ParaWarning`, it raises in the planning process and ends the query.
- Identical warnings from setting up workers are issued once for a planner, and so are identical
  `ParaWarning`s from their calls.
"""
