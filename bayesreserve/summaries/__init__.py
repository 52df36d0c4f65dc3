"""The tables that the plots, the report and the terminal share."""
