"""The tables and the pieces of JSON that several reports share."""
