"""Workers on your Ray cluster, or on a private one.

**Which cluster**

para uses the cluster that you called `ray.init` for. Otherwise it uses the one in `RAY_ADDRESS`,
and raises `WorkerError` if that does not answer. Otherwise it uses one that `ray start` left
running on this machine, or else starts a private one.

- A private cluster listens on loopback only, sends no usage statistics, and ends when the last
  planner that uses it closes. Ray may leave an access token in `~/.ray`.
- Deadlines, `cancel()` and `call_timeout` hold as they do for processes, except that connecting to
  Ray or starting it takes seconds and cannot be interrupted. Call `warm_up()` before the first
  query that has a deadline.
- Ray runs its workers at a low priority, so other programs can starve them. To prevent that, set
  `RAY_worker_niceness=0` before Ray starts.

**How many workers, and where**

- By default, and for `"auto"` and -1, there is a worker for each CPU of the live nodes. With
  `worker_resources`, the default is the sum of what fits on each node, so two nodes of 3 CPUs hold
  two workers of `{"CPU": 2}`.
- Each worker reserves `worker_resources`, whose keys are `"CPU"`, `"GPU"`, `"memory"` or your own.
  Unless you name `"CPU"`, it also reserves one CPU, or a share if too few are free, or none on a
  full node.
- Workers are spread in proportion to CPUs. A node with no CPUs, such as a head node, gets none,
  unless you ask for `"CPU": 0` together with a GPU or a resource of your own.
- You get a `WorkerError` at once if the cluster is too small, if no single node is large enough, or
  if your other open planners hold what is missing. para does not wait for an autoscaler.
- If another program holds the resources, a worker looks for room for 5 s. Then the others go on
  without it, with a warning, and each later query looks again. If no worker is left, you get a
  `WorkerError`.
- When a worker or a node is lost, its states run again and the workers are replaced. Without
  `worker_resources`, a replacement fits on any node that has CPUs. With them, it looks for room as
  above.

**Actors**

A Ray call costs the coordinator about a millisecond, and an actor is slow to start. So by default
the workers of a node are processes under one shared actor, which reserves the sum of their CPU
shares. One Ray call carries the tasks and replies of the whole node, and one coordinator can feed
hundreds of workers. One worker's death harms no other, but the actor's death loses them all. Such
workers cannot call Ray.

With `worker_resources`, or if the function's code or data names something of Ray, each worker is an
actor of its own. It may call Ray, and sees only its own GPU. One coordinator feeds about 100 of
those at 100 ms a call, and fewer for shorter calls. para cannot see a use of Ray inside another
installed package, so for such a function pass `worker_resources={"CPU": 1}`.

**What travels**

- The function travels once, through Ray's object store. After that only tasks and replies do, and
  only in Ray's own calls. Each worker builds its own `per_worker` objects.
- Short tasks are batched until a batch lasts two round trips, up to 32 for a worker.
- When every worker of a shared actor is busy and calls take a steady time, a worker is sent its
  next task just before it should finish. `call_timeout` turns that off.
"""
