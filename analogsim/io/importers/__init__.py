"""Other tools' files, turned into patches."""
