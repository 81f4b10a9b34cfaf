site_name: Nodecast
site_description: Load forecasts and forecast compliance for electricity markets
strict: true
# Links name .html files, so that the site also opens from disk.
use_directory_urls: false

theme:
  name: material
  # Web fonts would be loaded from another host.
  font: false
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - navigation.tabs

# Material's offline plugin is left out, because it loads a script from a CDN. So search needs the site to be served.
plugins:
  - search

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

# With `strict`, each of these warnings fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start:
      - index.md
      - first-hour.md
  - Operator:
      - operator/runbook.md
      - operator/cycle.md
      - operator/corrections.md
      - operator/upkeep.md
      - operator/compliance-year.md
      - operator/reports.md
  - Participant:
      - participant/tasks.md
      - participant/plant.md
  - Administrator:
      - administrator/install.md
      - administrator/settings.md
      - administrator/keys.md
      - administrator/databases.md
      - administrator/tls.md
      - administrator/workers.md
      - administrator/monitoring.md
      - administrator/backup.md
      - administrator/sizing.md
      - administrator/upgrading.md
  - Methods:
      - methods/ldf.md
      - methods/predispatch.md
      - methods/compliance.md
      - methods/studies.md
      - methods/screening.md
      - methods/adaptive.md
  - Reference:
      - reference/glossary.md
      - reference/api.md
      - reference/roles.md
      - reference/console.md
      - reference/command-line.md
      - reference/client.md
      - reference/formats.md
      - reference/formats-tables.md
      - reference/formats-publishers.md
      - reference/formats-wesm.md
      - reference/alerts.md
      - reference/performance.md
  - Internals:
      - internals/architecture.md
      - internals/extending.md
      - internals/transactions.md
      - internals/readings.md
      - internals/caches.md
      - internals/development.md
