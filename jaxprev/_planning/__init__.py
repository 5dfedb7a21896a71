"""What a design delivers before any data exist: its coverage, and the sizes it needs."""
