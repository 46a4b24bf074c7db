"""Users' own models: the keywords that declare one, and help with what an author leaves out or gets wrong."""
