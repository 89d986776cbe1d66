"""Readers and writers of files, which take and give plain data. docs/formats.md describes the formats.

Each format has one module, and the CCSDS messages have one folder. `tracklets`, `ephemerides` and
`catalogues` each hold the table of the formats of their kind, and choose one by a file's contents.
docs/standards.md says what becomes of each field of a standard format.
"""
