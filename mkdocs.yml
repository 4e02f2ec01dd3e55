# The offline manual. scripts/manual.py builds it from help/ into manual/.
site_name: Landlore
docs_dir: help
site_dir: manual
use_directory_urls: false  # The pages are opened as files.
strict: true
validation:
  omitted_files: warn
  anchors: warn
theme:
  name: null
  custom_dir: scripts/theme
  static_templates: []
plugins:
  - mkdocstrings:
      enable_inventory: false
      handlers:
        python:
          paths: [!ENV [LANDLORE_SOURCE, ..]]
          options:
            docstring_style: numpy
            docstring_options: {warnings: false}
            docstring_section_style: list
            show_source: false
            show_bases: false
            show_root_toc_entry: false
            show_symbol_type_heading: false
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            line_length: 80
            filters: ["!^_"]
            extensions: [scripts/reference.py]
markdown_extensions:
  - tables
  - toc
  - pymdownx.highlight: {use_pygments: false}
  - pymdownx.superfences
nav:
  - index.md
  - Getting started:
      - install.md
      - tutorial.md
      - glossary.md
      - terms.md
  - Land change:
      - maps.md
      - landchange.md
      - amounts.md
      - scenarios.md
      - districts.md
      - estimators.md
      - benchmark.md
  - Maps from points:
      - categorical.md
      - kriging.md
      - limits.md
      - planning.md
      - simulation.md
      - boreholes.md
      - composition.md
      - density.md
  - For all tools:
      - points.md
      - tables.md
      - files.md
      - chains.md
      - cluster.md
  - Measured figures:
      - figures.md
      - figures/landchange.md
      - figures/amounts.md
      - figures/scenarios.md
      - figures/districts.md
      - figures/categorical.md
      - figures/boreholes.md
      - figures/kriging.md
      - figures/limits.md
      - figures/simulation.md
      - figures/composition.md
      - figures/density.md
      - figures/reading.md
      - figures/everytool.md
  - Python:
      - python.md
      - api/landchange.md
      - api/categorical.md
      - api/kriging.md
      - api/composition.md
      - api/density.md
      - api/shared.md
  - contributing.md
