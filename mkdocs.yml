site_name: para
site_description: Parallel heuristic search for problems with a slow part, with a proven cost bound
site_dir: build/site
use_directory_urls: false  # So the site opens from disk, and an <img> keeps its relative path.
hooks: [docs/site/pages.py]
watch: [para, README.md, CONTRIBUTING.md]

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, toc.follow]

# The paths start at the root of the repository, as docs/site/pages.py arranges.
nav:
  - Home: README.md
  - Guides:
      - docs/continuous.md
      - docs/lazy.md
      - docs/simulators.md
      - docs/models.md
      - docs/paid.md
      - docs/driving.md
      - docs/replanning.md
      - docs/robots.md
      - docs/graphs.md
      - docs/workers.md
      - docs/clusters.md
  - Explanations:
      - docs/algorithms.md
      - docs/guarantees.md
      - docs/performance.md
      - docs/architecture.md
  - Reference:
      - docs/api.md
      - docs/backends.md
      - docs/cli.md
      - docs/formats.md
  - Contributing: CONTRIBUTING.md

validation:
  links:
    absolute_links: warn
    anchors: warn
    unrecognized_links: warn

markdown_extensions:
  - attr_list
  - mkdocs-click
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
            docstring_section_style: list
            extensions: [docs/site/keywords.py]
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
