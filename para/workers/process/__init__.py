"""Workers as processes on this machine, each with sockets of its own.

**What is sent**

- Workers never import your main script, so it needs no `__main__` guard. Functions and classes that
  are defined there, or in a notebook, are sent by value with the globals that they use.
- So are those of a module that a worker could not import, such as one loaded by path, and of one
  given to `cloudpickle.register_pickle_by_value`. Their classes keep their identity. Your `copyreg`
  reducers apply in both directions.
- Every other module is imported by each worker, whether it lies in `site-packages`, on `PYTHONPATH`
  or behind a `.pth` file.
- The `functools` caches, descriptors and dispatchers travel too, and so do `type` aliases. Each
  worker's `lru_cache` starts empty, with the same parameters.
- A Numba function that is sent is compiled in each worker, and again after an `update` that finds
  its code or globals changed.
- A function that cannot be pickled raises `WorkerError` before any worker starts. The message names
  the global or attribute, which usually belongs in `per_worker`.
- An exception that cannot be pickled is rebuilt from the parts that can. Failing that, a
  `WorkerError` carries its text.

**Large arrays**

- NumPy arrays and memmaps of 64 KiB or more, views of them and the maps of built-in domains are
  copied once, when the `Planner` is made, and all workers map that copy. What a worker writes stays
  its own. Arrays of objects are not shared, nor are those sent to Ray or an executor.
- On Linux, a memmap of 1 GiB or more is not copied, and may be larger than memory. Workers map its
  file, never write to it, and see later changes to it.
- The shared copy is anonymous memory on Linux and a temporary file elsewhere. It goes with the
  planner, even a killed one. If there is no room for it, each worker gets a copy.

**A worker's surroundings**

- The default start method is forkserver on Linux and spawn elsewhere. Both leave one or two helper
  processes running until your program exits. `"fork"` starts sooner, but can deadlock if your
  program has other threads.
- Each query's workers, warm ones too, have your current environment variables, working directory
  and `sys.path`. Modules read variables as they are imported, so the first worker to start after a
  variable changes waits for a new fork server.
- Two or more workers never share a random stream. Once imports and `per_worker` factories have run,
  each worker reseeds `random`, NumPy's global generator, and every `random.Random`, `Generator` and
  `RandomState` in it. A module that is first imported during a call keeps its seed, and so do
  generators in threads, Ray and executors.
- A world that an import or a factory builds from a seed is the same in every worker. **One that is
  drawn later from a generator seeded earlier is not.** Build it in the factory, or seed it where
  you draw.
- The slow function may start processes. On POSIX each worker leads a process group, so killing it
  kills those too. For the same reason a worker cannot read from the terminal, so debug with one
  inline worker.
- A worker takes no notice of SIGINT, so Ctrl-C prints no tracebacks from workers. On POSIX, the
  programs that it starts get the signal as usual.
- BLAS and OpenMP get `cores // workers` threads each, and at least one, unless you set
  `OMP_NUM_THREADS` or the like. `workers=-1` respects CPU affinity and a container's quota.
- The soft limit on open files is raised if it leaves too few for four descriptors a worker.
- Windows allows about 500 worker processes. Three of its traits are tested only by emulation on
  Linux: socket pairs that are TCP, a socket that stays open when its worker dies while starting,
  and waits that Ctrl-C cannot end.

**Inside other programs**

Workers start in the pools of `multiprocessing`, `multiprocess` and joblib, in a Jupyter kernel, and
under a `TMPDIR` of any length. A forked child, such as a pre-fork server's, never touches its
parent's workers.

- If it inherits a planner with processes or threads, its first query or `warm_up()` starts workers
  of its own, from the function as it is then.
- A planner with an executor or with running Ray workers raises `WorkerError`, so make those after
  the fork.
- A planner that was in the middle of a query raises `ParaError` as soon as it needs a worker.
"""

# Each worker has a socket pair each way, so one that is killed halfway through a message harms no
# other. A queue that all workers share saves system calls, but makes searches slower by wall time.
# The function is pickled once, by cloudpickle and not by dill, which copies locks without complaint
# and gives a class from `__main__` a new identity on every trip.
