site_name: liferisk
site_description: Market-consistent values of life insurance contracts and the options inside them
site_dir: build/site
strict: true
use_directory_urls: false # The site then opens from a folder, with no server.

theme:
  name: readthedocs
  highlightjs: false # It would be fetched from another host.
  navigation_depth: 2

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks:
  - tools/docstring_pages.py

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: null
            filters: ["!^_"]
            inherited_members: true
            merge_init_into_class: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Start:
      - index.md
      - installing.md
      - first-valuation.md
  - Jobs:
      - year-end.md
      - pricing-a-guarantee.md
      - variable-annuities.md
      - hedging.md
      - existing-code.md
  - Policies:
      - contracts.md
      - traditional.md
      - in-force.md
      - mortality.md
      - behaviours.md
      - own-contract.md
  - Markets:
      - markets.md
      - curves.md
      - calibration.md
  - Values and capital:
      - engines.md
      - portfolios.md
      - pool.md
      - pool-year.md
      - pool-members.md
      - pool-rules.md
      - pool-assets.md
      - solvency.md
      - own-funds.md
      - what-if.md
      - asset-charges.md
      - comparing.md
      - projection.md
      - capital.md
  - Files and reports:
      - command-line.md
      - files.md
      - asset-lists.md
      - scenario-files.md
      - results.md
      - reports.md
  - Evidence:
      - validation.md
      - limits.md
      - performance.md
  - Look up:
      - glossary.md
      - api.md
      - functions.md
      - classes.md
      - architecture.md
