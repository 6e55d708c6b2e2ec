name: napari-convex
display_name: Convex
categories: [Annotation, Segmentation, Measurement]
contributions:
  commands:
    - id: napari-convex.widget
      title: Segment convex objects
      python_name: napari_convex.plugin.widget:ConvexWidget
    - id: napari-convex.form
      title: Segment from layers (simple form)
      python_name: napari_convex.plugin.form:segment_form
    - id: napari-convex.read_outlines
      title: Open ImageJ ROIs, GeoJSON or saved work
      python_name: napari_convex.plugin.readers:outline_reader
    - id: napari-convex.read_tracks
      title: Open tracks
      python_name: napari_convex.plugin.readers:tracks_reader
    - id: napari-convex.read_image
      title: Open a microscope or medical image with its pixel size
      python_name: napari_convex.plugin.readers:image_reader
    - id: napari-convex.sample_curve
      title: Open a coin with a rough curve
      python_name: napari_convex.plugin.sample_data:curve
    - id: napari-convex.sample_landmarks
      title: Open an optic disc with landmarks
      python_name: napari_convex.plugin.sample_data:landmarks
    - id: napari-convex.sample_scribbles
      title: Open a gland with scribbles
      python_name: napari_convex.plugin.sample_data:scribbles
  widgets:
    - command: napari-convex.widget
      display_name: Segment convex objects
    - command: napari-convex.form
      display_name: Segment from layers (simple form)
  menus:
    napari/layers/segment:
      - command: napari-convex.widget
      - command: napari-convex.form
  readers:
    - command: napari-convex.read_outlines
      filename_patterns: ["*.roi", "*.zip", "*.geojson", "*.fcsv", "*.json"]
      accepts_directories: false
    - command: napari-convex.read_tracks
      filename_patterns: ["*napari_tracks.csv"]
      accepts_directories: false
    # A plain .tif is not claimed, or napari would ask on every drop. The open widget takes slides.
    - command: napari-convex.read_image
      filename_patterns:
        ["*.czi", "*.nd2", "*.lif", "*.dcm", "*.nii", "*.nii.gz", "*.nrrd", "*.nhdr", "*.mha", "*.mhd",
         "*.svs", "*.ndpi", "*.qptiff", "*.scn", "*.btf", "*.ome.tif", "*.ome.tiff", "*.zarr"]
      accepts_directories: true
  sample_data:
    - command: napari-convex.sample_curve
      key: curve
      display_name: Coin with a rough curve
    - command: napari-convex.sample_landmarks
      key: landmarks
      display_name: Optic disc with landmarks
    - command: napari-convex.sample_scribbles
      key: scribbles
      display_name: Gland with scribbles
