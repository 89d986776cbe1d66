"""Readers and writers of files. docs/formats.md describes them."""
