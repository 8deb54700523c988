# The manual as a site: `make site` writes it to out/site. Every page also reads as plain Markdown.
site_name: oasis-opt
site_description: Choose a robot's sensors, or an experiment's runs, and prove how close to the best the choice is.
site_dir: out/site
strict: true
exclude_docs: |
  tools/
  images/*.py
hooks:
  - docs/tools/site_hooks.py

theme:
  name: material
  font: false # Nothing is fetched from another host.
  icon:
    logo: material/camera-control
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight, toc.follow]
  palette:
    primary: teal
extra_css: [site.css]

plugins:
  - search:
      separator: '[\s\-,:=\[\]()"`/]+|\.(?!\d)' # so that `solve` finds `Problem.solve`

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 4
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } } # as on GitHub

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Overview: overview.md
  - Contents: index.md
  - Tutorials:
      - Your own robot: own-robot.md
      - From a floor plan: floor-plan.md
      - Experiments: experiments.md
      - The course: course.md
  - How-to and reference:
      - Robots:
          - The design file: design-file.md
          - Sensors and errors: sensors.md
          - Known maps and stations: stations.md
          - Your robot's files: robot-files.md
          - The report: report.md
          - The room and logs: room.md
          - Pose graphs: pose-graphs.md
      - Experiments:
          - Regression models: regression.md
          - Nonlinear models: nonlinear.md
          - Fields: fields.md
      - Problems and solvers:
          - The language: language.md
          - Solvers: solvers.md
          - Studies: studies.md
          - Certificates: certificates.md
          - Formats: formats.md
          - Limits: limits.md
      - Python reference: reference.md
      - Command reference: commands.md
  - Background:
      - The method: method.md
      - How far to trust it: trust.md
      - The paper, measured again: paper.md
      - Performance: performance.md
  - Contributing:
      - Architecture: architecture.md
      - Writing a kernel: kernels.md
