"""One reader for each file format. They return arrays and records, and know nothing of search.

To add a format, write a reader that takes a `Source`, which has dealt with encodings and gzip, and
raises `source.error(line, cause)`. Add a pattern and a loader to `_FORMATS` in
`domains/loading.py`. The loader's keywords become the format's options. Put a sample in
`examples/samples` and in `READERS` in `tests/formats/test_readers.py`, which saves it in many ways
and fuzzes it.
"""
