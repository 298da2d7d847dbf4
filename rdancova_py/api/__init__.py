"""The public functions and the result objects that they return. They delegate all the work."""
