"""The two networks: the finder proposes objects, and the outliner says where one of them ends."""
