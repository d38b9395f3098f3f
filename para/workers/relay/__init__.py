"""Brings a worker's prints, log records and warnings to the planning process."""
