# Settings of the manual's site. `make docs` builds it with Zensical, through docs/website.py,
# which adds the navigation from docs/index.md.
site_name: NADGO
docs_dir: pages
site_dir: site
use_directory_urls: false # So that the pages open from a folder, with no server.

theme:
  font: false # Web fonts would be fetched from Google by every reader.
  features: [content.code.copy, navigation.footer, navigation.sections]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default}
    - {media: "(prefers-color-scheme: dark)", scheme: slate}

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # The anchors that GitHub gives, so that one link serves both.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}
