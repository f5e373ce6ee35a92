site_name: fastmedian
docs_dir: docs
theme:
  name: readthedocs
nav:
  - Overview: index.md
  - Installing: install.md
  - Axes and groups: reductions.md
  - Time series: time-series.md
  - Live streams: streams.md
  - Images: images.md
  - Stacking frames: stacking.md
  - Weighted medians: weighted.md
  - Data as you hold it: containers.md
  - Dask: dask.md
  - Other people's code: patching.md
  - From other libraries: from-peers.md
  - API reference: api.md
  - Algorithms: algorithms.md
  - Benchmarks: benchmarks.md
  - Benchmarks without AVX2: benchmarks-baseline.md
  - Architecture: architecture.md
validation:
  anchors: warn
exclude_docs: write_api.py
