"""Tables, plots, HTML and JSON. They read results, and no result imports them."""
