name: napari-homog
display_name: napari-homog
categories: [Measurement, Segmentation, IO]
contributions:
  commands:
    - id: napari-homog.workbench
      title: Effective diffusivity
      python_name: napari_homog.plugin.workbench:Workbench
    - id: napari-homog.opener
      title: Open with options
      python_name: napari_homog.plugin.opener:Opener
    - id: napari-homog.reader
      title: Open a scan with its voxel size, or saved results
      python_name: napari_homog.plugin.reader:get_reader
    - id: napari-homog.writer
      title: Save layers to a folder, with their voxel sizes
      python_name: napari_homog.plugin.writer:write_layers
    - id: napari-homog.raw_volume
      title: "Raw CT volume"
      python_name: napari_homog.plugin.samples:raw_volume
    - id: napari-homog.case_1
      title: "Paper case 1: square inclusion"
      python_name: napari_homog.plugin.samples:case_1
    - id: napari-homog.case_2
      title: "Paper case 2: staggered bars"
      python_name: napari_homog.plugin.samples:case_2
    - id: napari-homog.case_3
      title: "Paper case 3: layers"
      python_name: napari_homog.plugin.samples:case_3
    - id: napari-homog.case_4
      title: "Paper case 4: L shape"
      python_name: napari_homog.plugin.samples:case_4
    - id: napari-homog.checkerboard
      title: "Checkerboard"
      python_name: napari_homog.plugin.samples:checkerboard
    - id: napari-homog.aggregated
      title: "Aggregated random medium"
      python_name: napari_homog.plugin.samples:aggregated
    - id: napari-homog.curved_cell
      title: "Curved unit cell"
      python_name: napari_homog.plugin.samples:curved_cell
    - id: napari-homog.diagonal_stripes
      title: "Diagonal stripes"
      python_name: napari_homog.plugin.samples:diagonal_stripes
    - id: napari-homog.ct_stack
      title: "Noisy CT-like stack"
      python_name: napari_homog.plugin.samples:ct_stack
  widgets:
    - command: napari-homog.workbench
      display_name: Effective diffusivity
    - command: napari-homog.opener
      display_name: Open with options
  readers:
    - command: napari-homog.reader
      accepts_directories: true
      filename_patterns:
        - "*.tif"
        - "*.tiff"
        - "*.btf"
        - "*.tf8"
        - "*.png"
        - "*.jpg"
        - "*.jpeg"
        - "*.bmp"
        - "*.dcm"
        - "*.dicom"
        - "*.ima"
        - "*.npy"
        - "*.raw"
        - "*.bin"
        - "*.vol"
        - "*.zarr"
        - "*.mat"
        - "*.csv"
        - "*.tsv"
        - "*.txt"
        - "*.dat"
        - "*.img"
        - "*.zraw"
        - "*.h5"
        - "*.hdf5"
        - "*.hdf"
        - "*.nxs"
        - "*.nx"
        - "*.nrrd"
        - "*.nhdr"
        - "*.mha"
        - "*.mhd"
        - "*.nii"
        - "*.nii.gz"
        - "*.hdr"
        - "*.mrc"
        - "*.mrcs"
        - "*.rec"
        - "*.am"
        - "*.amiramesh"
        - "*.vgi"
        - "*.log"
        - "*.json"
        # DICOM files often have no suffix, or a UID for a name. "*" would offer this reader for every file.
        - "[!.]"
        - "[!.][!.]"
        - "[!.][!.][!.]"
        - "[!.][!.][!.][!.]"
        - "[!.][!.][!.][!.][!.]"
        - "*[!.][!.][!.][!.][!.][!.]"
        - "*.*.*.*[0-9]"
  writers:
    - command: napari-homog.writer
      display_name: folder with voxel sizes
      layer_types: ["image*", "labels*", "points*", "shapes*", "vectors*", "surface*"]
  sample_data:
    - key: raw_volume
      display_name: "Raw CT volume"
      command: napari-homog.raw_volume
    - key: case_1
      display_name: "Paper case 1: square inclusion"
      command: napari-homog.case_1
    - key: case_2
      display_name: "Paper case 2: staggered bars"
      command: napari-homog.case_2
    - key: case_3
      display_name: "Paper case 3: layers"
      command: napari-homog.case_3
    - key: case_4
      display_name: "Paper case 4: L shape"
      command: napari-homog.case_4
    - key: checkerboard
      display_name: "Checkerboard"
      command: napari-homog.checkerboard
    - key: aggregated
      display_name: "Aggregated random medium"
      command: napari-homog.aggregated
    - key: curved_cell
      display_name: "Curved unit cell"
      command: napari-homog.curved_cell
    - key: diagonal_stripes
      display_name: "Diagonal stripes"
      command: napari-homog.diagonal_stripes
    - key: ct_stack
      display_name: "Noisy CT-like stack"
      command: napari-homog.ct_stack
