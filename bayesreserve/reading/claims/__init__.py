"""From tables to claims and their histories."""
