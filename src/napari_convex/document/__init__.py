"""One image's work, and every operation on it. It knows neither files nor napari."""
