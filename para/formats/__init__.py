"""One reader for each file format. They return arrays and records, and know nothing of search."""
