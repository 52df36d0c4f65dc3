"""What is checked in claims data, and how it is reconciled."""
