"""The specification of every job, by family: its inputs, its outputs, and what the dialog says."""
