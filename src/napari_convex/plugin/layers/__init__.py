"""Between napari's layers and a document: images and prompts in, objects out."""
