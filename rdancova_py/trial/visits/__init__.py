"""A checked trial with a row for each subject at each visit."""
