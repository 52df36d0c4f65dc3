"""Tables, plots and the HTML report. Only `plots` and `page` import matplotlib."""
