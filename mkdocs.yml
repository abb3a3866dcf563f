site_name: jaxbeam
site_description: A differentiable beam solver for designing compliant springs
site_dir: out/manual
use_directory_urls: false  # so that the pages open straight from the disk
strict: true
exclude_docs: "*.py"

theme:
  name: material
  font: false  # web fonts would need a network
  features: [navigation.sections, navigation.footer, content.code.copy]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_section_style: list
            extensions: [docs/reference/signatures.py]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

nav:
  - index.md
  - Tutorials:
      - first-design.md
      - flexure-stage.md
      - gradients.md
  - gallery.md
  - Guides:
      - assemblies.md
      - parts.md
      - measured-data.md
      - service.md
      - travel.md
      - stability.md
      - frequencies.md
      - plates.md
      - design.md
      - studies.md
      - page.md
      - calculix.md
      - export.md
      - python.md
  - Reference:
      - case-file.md
      - measures.md
      - command-line.md
      - Python:
          - reference/index.md
          - reference/solving.md
          - reference/model.md
          - reference/design.md
          - reference/studies.md
      - glossary.md
  - Background:
      - solver.md
      - theory.md
      - validation.md
      - experiments.md
      - performance.md
      - architecture.md
