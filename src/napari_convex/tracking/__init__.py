"""Links between the objects of a movie's frames. Knows places, sizes and looks, and no outliner."""
