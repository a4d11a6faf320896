"""Pages, tables and sentences: how findings are shown."""
