"""The outline formats of ImageJ, QuPath and Slicer, which serve as prompts and as exports."""
