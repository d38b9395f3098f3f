"""Workers as processes on this machine.

`pool` gives each its own sockets. `shared` adds one queue for all, the `belt`, for calls that wait.
"""
