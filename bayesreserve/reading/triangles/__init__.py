"""From tables to triangles."""
