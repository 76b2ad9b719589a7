"""Games as tables in sgamesolver's format: one row for each state and joint action."""
