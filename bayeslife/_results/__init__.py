"""What users hold: thin faces on estimates and posteriors, and their files."""
