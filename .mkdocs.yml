site_name: fastmedian
docs_dir: docs
theme:
  name: readthedocs
nav:
  - Overview: index.md
  - Installing: install.md
  - Axes and groups: reductions.md
  - Time series: time-series.md
  - Images: images.md
  - Weighted medians: weighted.md
  - Data as you hold it: containers.md
  - From other libraries: from-peers.md
  - API reference: api.md
  - Algorithms: algorithms.md
  - Benchmarks: benchmarks.md
  - Architecture: architecture.md
validation:
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options:
              warnings: false # related parameters share an entry
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            inherited_members: true
