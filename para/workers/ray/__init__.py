"""Workers on the user's Ray cluster, or on a private one."""
