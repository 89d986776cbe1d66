site_name: echorbit
site_dir: build/site
use_directory_urls: false # so that the pages open from the disk
exclude_docs: |
  *.py
  __pycache__/
extra_css: [site.css]
hooks: [docs/site_hooks.py]

theme:
  name: material
  font: false # nothing is fetched
  features: [navigation.sections, navigation.footer, content.code.copy]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 2}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options: {warnings: false, returns_multiple_items: false, returns_named_value: false}
            docstring_section_style: list
            filters: ["!^_", "!^model_"]
            inherited_members: true
            members_order: source
            merge_init_into_class: false
            preload_modules: [dsp, orbit, sim, stations]
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Overview: index.md
  - Tutorials:
      - tutorials/trade.md
      - tutorials/covariance.md
      - tutorials/dataset.md
      - tutorials/recording.md
  - The radar: [radars.md, waveforms.md, antennas.md, targets.md, recordings.md]
  - Studies: [trades.md, design.md, validation.md, prediction.md, papers.md, cluster.md]
  - Surveys: [datasets.md, events.md, learning.md, schedules.md, association.md, forces.md, networks.md]
  - How it works: [method.md, performance.md, architecture.md, extending.md]
  - Reference: [glossary.md, commands.md, scenario.md, conventions.md, formats.md, standards.md, input.md]
  - Python: [api/echorbit.md, api/echorbit.plots.md, api/sim.md, api/dsp.md, api/orbit.md, api/stations.md]
