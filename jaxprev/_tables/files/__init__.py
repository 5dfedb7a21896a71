"""Files of every kind, read into a `Sheet` and written from rows."""
