"""Where the slow function runs. Each backend is one file that implements `base.Workers`.

    coordinator ──submit(tasks)──► Pool ──batch──► worker: job(argument)
                ◄──wait(until)──── │  ◄──reply───┘
                                   └─ replaces a worker that died or stalled, and returns its
                                      tasks as `Lost`

Nothing here knows about searches: a task is a key and the job's argument.
"""
