site_name: bayesreserve
site_description: Bayesian individual-claim loss reserving with PyMC
use_directory_urls: false  # so that site/index.html opens without a server
exclude_docs: hooks/
watch: [README.md, CONTRIBUTING.md, bayesreserve, models, notebooks]

theme:
  name: material
  font: false
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - navigation.tabs
extra_css: [assets/manual.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks:
  - docs/hooks/outside.py
  - docs/hooks/reference.py
  - docs/hooks/equations.py

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            allow_inspection: false  # the source is read, and PyMC is never imported
            docstring_style: numpy
            # pydantic's fields, and their types, are not in any signature.
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
            docstring_section_style: list
            extensions: [docs/hooks/internal.py]
            filters: ["!^_", "!^model_"]
            members_order: source
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
            separate_signature: true

markdown_extensions:
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc: { permalink: true, toc_depth: 3 }

nav:
  - Start:
      - Overview: index.md
      - first-reserve.md
      - which-model.md
      - Notebooks:
          - notebooks/1-first-reserve.md
          - notebooks/2-posterior-with-arviz.md
          - notebooks/3-papers-against-triangles.md
          - notebooks/4-prior-sensitivity.md
          - notebooks/5-own-component.md
  - Guides:
      - Worked examples:
          - loss-run.md
          - quarter-end.md
      - Read the data:
          - data.md
          - triangles.md
          - simulate.md
      - Fit and check:
          - models.md
          - checking.md
          - sensitivity.md
          - backtest.md
          - workers.md
      - Book and review:
          - booking.md
          - expenses.md
          - review.md
      - Extend:
          - components.md
  - Models:
      - Individual claims:
          - landmark.md
          - antonio-plat.md
          - pigeon.md
          - larsen.md
          - taylor.md
          - historical.md
      - Triangles:
          - triangle-methods.md
      - Evidence:
          - forecasts.md
          - papers.md
          - speed.md
  - Reference:
      - reference/commands.md
      - results.md
      - reference/settings.md
      - reference/findings.md
      - glossary.md
      - bibliography.md
      - Python:
          - reference/api-data.md
          - reference/api-models.md
          - reference/api-components.md
          - reference/api-results.md
          - reference/api-studies.md
          - reference/api-plots.md
      - Input files:
          - data-formats.md
          - data-evidence.md
          - data-faults.md
      - The project:
          - contributing.md
          - development.md
