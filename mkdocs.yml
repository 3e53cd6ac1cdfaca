site_name: parsel
use_directory_urls: false  # so that the site can be read straight from the disk
theme:
  name: readthedocs
  highlightjs: false  # it would need the network
extra_css: [site.css]
hooks: [scripts/site_hooks.py]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [scripts/site_hooks.py]
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_overloads: false
            show_root_heading: true
            show_source: false
            docstring_section_style: list

nav:
  - Home: index.md
  - tutorial.md
  - guarantees.md
  - glossary.md
  - Set up:
      - how-to/install.md
      - how-to/python-model.md
      - how-to/program.md
  - Ask your question:
      - how-to/choose-delta.md
      - how-to/baseline.md
      - how-to/constraints.md
      - how-to/service-levels.md
      - how-to/feasible.md
      - how-to/top.md
      - how-to/large-spaces.md
      - how-to/shortlist.md
      - how-to/trade-off.md
  - Deal with randomness:
      - how-to/common-random-numbers.md
      - how-to/rare-events.md
  - Work with files:
      - how-to/screen-a-file.md
      - how-to/plan.md
      - how-to/study.md
      - how-to/reuse.md
      - how-to/share.md
  - Run a long job:
      - how-to/more-cores.md
      - how-to/cluster.md
      - how-to/stop-and-resume.md
      - how-to/failures.md
  - Explore the methods:
      - how-to/compare-procedures.md
      - how-to/own-procedure.md
  - Reference:
      - reference/commands.md
      - reference/options.md
      - reference/python.md
      - reference/results.md
      - reference/procedures.md
      - reference/models.md
      - reference/tables.md
      - reference/study-file.md
      - reference/saved-files.md
      - reference/platforms.md
  - Background:
      - proofs.md
      - benchmarks.md
      - papers.md
      - architecture.md
