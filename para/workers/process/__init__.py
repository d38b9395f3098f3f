"""Workers as processes on this machine.

`pool` gives each worker its own sockets. For calls that mostly wait, `shared` adds one queue from
which all workers take tasks, and `task_queue` implements it.
"""
