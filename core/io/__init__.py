"""Reading and writing the user's files, so that none is misread or damaged."""
