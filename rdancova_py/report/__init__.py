"""Text, pages and plots. This layer formats the record of a result, and computes nothing."""
