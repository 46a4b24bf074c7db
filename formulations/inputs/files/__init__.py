"""Each kind of file, opened as a document or as sheets of cells."""
