"""Workers as processes on this machine, each with sockets of its own."""
