site_name: gluonts-ptse
site_description: Probabilistic forecasts from an ensemble of GluonTS models
site_dir: build/site
strict: true
use_directory_urls: false  # so that the pages open from a folder, with no server
exclude_docs: |
  /site/
  /paper/runs*/
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
watch: [README.md, CONTRIBUTING.md, gluonts_ptse]

theme:
  name: material
  font: false  # it would be fetched from another site
  features: [content.code.copy, navigation.footer, navigation.sections, toc.integrate]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}
hooks: [docs/site/hooks.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/site/docstrings.py]
            docstring_style: null
            filters: ["!^_", "!^(ensemble|pipeline)$"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/ptse.md
      - tutorials/own_table.md
      - tutorials/own_model.md
  - Forecasting:
      - data.md
      - auto.md
      - screen.md
      - planning.md
      - explanations.md
      - weekly.md
      - cluster.md
  - Ensembles:
      - api.md
      - backtest.md
      - members.md
      - combiners.md
      - extending.md
  - The paper:
      - paper/method.md
      - paper/results.md
      - paper/panels.md
      - paper/baselines.md
      - paper/transformer.md
  - Reference:
      - glossary.md
      - reference/api.md
      - reference/combiners.md
      - reference/commands.md
      - benchmarks.md
  - Contributing:
      - contributing.md
      - development.md
