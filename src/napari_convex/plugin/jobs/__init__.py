"""Work in background threads, heard from in the main thread."""
