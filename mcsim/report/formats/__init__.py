"""Writing a `Table`. Each format is a module with a function `write`."""
