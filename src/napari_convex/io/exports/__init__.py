"""Labels, tables, meshes and pictures of finished objects."""
