"""What all tools share: the dialog's values as core inputs, and results as styled layers."""
