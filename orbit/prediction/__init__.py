"""An orbit and its uncertainty at other times."""
