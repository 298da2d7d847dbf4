"""An analysis plan: its file, its run, and the comparison of its results."""
