site_name: otfs-testbed
strict: true
use_directory_urls: false

theme:
  name: material
  font: false # The theme's own fonts would load from outside.
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

extra_css: [site.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            allow_inspection: false # The source is only read, so the build needs none of the product's dependencies.
            heading_level: 3
            members: false # Only the API page lists members.
            preload_modules: [dsp] # It defines the types that testbed.plugins offers.
            show_labels: false
            show_root_toc_entry: false
            show_signature_annotations: true
            show_source: false

nav:
  - Overview: index.md
  - Tutorials:
      - tutorials/first-simulation.md
      - tutorials/first-pluto.md
      - tutorials/own-detector.md
      - tutorials/drive-test.md
  - How-to guides:
      - how-to/campaigns.md
      - how-to/figures.md
      - how-to/strong-doppler.md
      - how-to/replay.md
      - how-to/paper.md
      - how-to/your-ci.md
      - how-to/usrp.md
      - how-to/two-radios.md
      - how-to/monitor.md
      - how-to/calibration.md
      - how-to/emulator.md
      - how-to/import-export.md
      - how-to/own-waveform.md
      - how-to/data-sets.md
      - how-to/wifi.md
  - Reference:
      - reference/commands.md
      - reference/campaign.md
      - reference/frame.md
      - reference/channels.md
      - reference/receivers.md
      - reference/results.md
      - reference/radios.md
      - reference/drives.md
      - reference/plugins.md
      - reference/file-formats.md
      - reference/store-format.md
      - reference/api.md
  - Inside:
      - reference/methods.md
      - performance.md
      - architecture.md
