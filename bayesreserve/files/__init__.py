"""From bytes to tables of text, dates and amounts. Nothing here knows about claims."""
