"""How good the quotes and policies are: the back-test, the paper's study, and their reports."""
