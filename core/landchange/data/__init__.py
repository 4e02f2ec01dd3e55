"""The maps and variables from which a job starts."""
