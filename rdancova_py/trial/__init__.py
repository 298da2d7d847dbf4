"""From a file or a table to a checked trial, with each subject classified."""
