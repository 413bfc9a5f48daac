"""Panel data, and reading it from users' files."""
