"""The harness that compares the package with R. See docs/validation.md."""
