"""Tables, JSON, CSV, figures and HTML. They read results, and no result imports them.

Each class of result has one module in `results`, and `lookup` finds it by the name of the class. What several
of them share is in `parts`. `plots` and `pages` load matplotlib and jinja2 only when a page is made.
"""
