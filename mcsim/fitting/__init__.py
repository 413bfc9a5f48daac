"""Running the estimators on a user's own data, and printing what they find."""
