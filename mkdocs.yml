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
      - upgrading.md
      - first-valuation.md
  - Close a year:
      - year-end.md
      - solvency.md
      - own-funds.md
      - asset-charges.md
  - Explain and plan the ratio:
      - what-if.md
      - comparing.md
      - projection.md
      - capital.md
  - Price or hedge a guarantee:
      - pricing-a-guarantee.md
      - variable-annuities.md
      - hedging.md
      - engines.md
  - Describe your policies:
      - contracts.md
      - traditional.md
      - in-force.md
      - mortality.md
      - behaviours.md
      - own-contract.md
  - Model a with-profits fund:
      - pool.md
      - pool-year.md
      - pool-members.md
      - pool-assets.md
      - pool-rules.md
  - Set up the market:
      - markets.md
      - curves.md
      - calibration.md
  - Read your files:
      - files.md
      - asset-lists.md
      - scenario-files.md
  - Run and report:
      - command-line.md
      - portfolios.md
      - existing-code.md
      - results.md
      - reports.md
  - Judge the figures:
      - validation.md
      - limits.md
      - performance.md
  - Look up:
      - glossary.md
      - api.md
      - functions.md
      - classes.md
      - architecture.md
