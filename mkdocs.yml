site_name: napari-convex
theme: readthedocs
exclude_docs: scripts/
markdown_extensions: [tables, fenced_code]
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - start.md
  - prompts.md
  - How to:
      - how-to/annotate.md
      - how-to/many-objects.md
      - how-to/nested-pairs.md
      - how-to/train.md
      - how-to/volumes-and-time.md
      - how-to/track.md
      - how-to/folders.md
      - how-to/slides.md
      - how-to/answers.md
  - Recipes:
      - recipes/nuclei.md
      - recipes/movies.md
      - recipes/millimetres.md
      - recipes/layers.md
  - Reference:
      - widget.md
      - python.md
      - command-line.md
      - files.md
      - measurements.md
  - Method:
      - method.md
      - outliner.md
      - network.md
      - gallery.md
  - benchmarks.md
  - limits.md
  - glossary.md
  - architecture.md
  - contributing.md
