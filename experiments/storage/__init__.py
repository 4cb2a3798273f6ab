"""Results on disk: who owns a folder, and how each kind of file is written whole and read back unchanged."""

FORMAT = 1
