"""Each format, read into a frame or written from one. No statistics."""
