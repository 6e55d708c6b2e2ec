"""Images on disk and their result files, for the command line and the viewer alike."""
