"""Reads, writes and verifies survey folders. docs/storage/folder.md describes the format."""

from wakesurvey.consumers.folder.reader import Survey, open_survey

__all__ = ["Survey", "open_survey"]
