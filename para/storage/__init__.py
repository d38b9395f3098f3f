"""What `remember=path` needs to know an answer again in another run.

digest       a name for a value, which is the same in every run
fingerprint  which functions, and which built-in map, a file's answers came from
file         the SQLite file, as rows of bytes
"""
