"""The studies in the paper of Kang and Yi: its eight tables and its illustration."""
