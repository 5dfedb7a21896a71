"""The `jaxprev` command."""
