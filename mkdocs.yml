site_name: dfssqp
site_description: Minimise a noisy black box under constraints, and learn how far the answer may be off.
site_dir: build/site

# The hook adds the pages that live outside docs/, mends their links, and renders the formulas.
hooks:
  - docs/site/hooks.py
exclude_docs: |
  /site/*.py
  __pycache__/
not_in_nav: /source/
watch: [README.md, CONTRIBUTING.md, spec, examples, dfssqp_fast, dfssqp_ref]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  icon:
    logo: material/target
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - navigation.tabs
    - search.highlight
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      toggle: { icon: material/weather-night, name: Switch to dark mode }
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      toggle: { icon: material/weather-sunny, name: Switch to light mode }
extra_css:
  - site/style.css

markdown_extensions:
  - tables
  # The star of x* does not start emphasis.
  - pymdownx.betterem: { smart_enable: all }
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true, inline_syntax: [dollar], block_syntax: [dollar] }
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search:
      separator: '[\s\-,:=()"`/]+|\.(?!\d)'
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            extensions: [docs/site/docstrings.py]
            filters: ["!^_", "^__init__$"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home:
      - index.md
      - Overview: overview.md
  - Tutorial:
      - tutorial.md
      - examples/README.md
  - How-to guides:
      - worth.md
      - noise.md
      - constraints.md
      - noisy-constraints.md
      - failures.md
      - long-runs.md
      - evaluations.md
      - experiments.md
      - assumptions.md
      - contributing.md
      - mutation.md
  - Explanation:
      - How it works:
          - methods.md
          - intervals.md
          - limits.md
          - architecture.md
      - Measurements:
          - simulators.md
          - accuracy.md
          - peers.md
          - performance.md
          - table1.md
          - theory.md
  - Reference:
      - The library:
          - api.md
          - docstrings.md
          - cli.md
          - tables.md
          - configuration.md
          - checkpoint-format.md
          - glossary.md
      - Specification:
          - Contents: spec/README.md
          - spec/notation.md
          - spec/equations.md
          - spec/results.md
          - spec/gaps.md
          - spec/findings.md
          - spec/extensions.md
          - spec/batch-method.md
          - spec/model-method.md
          - spec/answer-checks.md
          - spec/traceability.md
