site_name: pointproc
site_description: Describe, fit and simulate point patterns
use_directory_urls: false
hooks: [docs/hooks.py]
exclude_docs: hooks.py
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 2

nav:
  - index.md
  - first-analysis.md
  - forest-plot.md
  - cases-and-controls.md
  - Tissue: tissue.md
  - simulating.md
  - writing-a-model.md
  - Methods: [methods.md, calibration.md, performance.md, limits.md]
  - Reference:
      - Public names: reference.md
      - api.md
      - command-line.md
      - files.md
      - from-r.md
      - long-runs.md
      - toolbox.md
      - development.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options: {warnings: false}
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            preload_modules: [mcmc]
            separate_signature: true
            inherited_members: [interval, interval_mc_error]
            show_bases: false
            show_root_heading: true
            show_source: false
