"""Systems in MAT files and in pickles."""
