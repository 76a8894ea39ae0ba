# `mkdocs build` writes the manual to site/. scripts/docs_site.py adds the front page, reference and navigation.
site_name: ldpcjax
strict: true
use_directory_urls: false  # So that site/index.html opens from the disk
theme:
  name: readthedocs
  highlightjs: false  # It would be fetched from the network.
  navigation_depth: 3
hooks: [scripts/docs_site.py]
validation:
  anchors: warn
  unrecognized_links: warn
  absolute_links: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options: {warnings: false}  # Arguments that share a description share a line.
            docstring_section_style: list
            merge_init_into_class: true
            separate_signature: true
            show_attribute_values: false
            show_bases: false
            show_labels: false
            show_source: false
            show_root_toc_entry: false
            heading_level: 1
            filters: ["!^_"]
