site_name: lundberg
site_description: Ruin, overflow and loss in Lévy-driven models
strict: true
# So that site/index.html can be read from the disk.
use_directory_urls: false
hooks: [docs/scripts/hooks.py]
exclude_docs: |
  scripts/
  requirements.txt
watch: [README.md, lundberg]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start: index.md
  - First steps:
      - Deriving closed forms: deriving.md
      - Reference values: reference_values.md
      - Teaching: teaching.md
      - For actuaries: actuaries.md
      - Gallery: gallery.md
      - The course: notebooks/README.md
  - Using it:
      - Models: models.md
      - Symbolic work: symbolic.md
      - Laws in time: time.md
      - Claims files and reinsurance: claims.md
      - Dividends and penalties: dividends.md
      - Queues: queues.md
      - More on buffers: buffers.md
      - Markov modulation: modulation.md
      - Laws from SciPy and SymPy: foreign_laws.md
      - Counters: counters.md
      - Laplace inversion and Legendre transforms: tools.md
      - Command line and tables: tables.md
      - Simulation: simulation.md
      - Large runs: scale.md
      - From actuar: actuar.md
  - How it computes:
      - Routes of each quantity: routes.md
      - Methods: methods.md
      - How digits are proved: proofs.md
      - The methods for each problem: method_tables.md
      - Limits: limits.md
      - Speed: speed.md
      - Cross-checks: trust.md
      - Conventions: conventions.md
      - The papers, result by result: papers.md
      - Corrections to the sources: corrections.md
  - Reference:
      - Index: reference.md
      - Quantities and their results: reference/quantities.md
      - Laws: reference/laws.md
      - Lévy processes and random walks: reference/processes.md
      - Buffers and queues: reference/buffers.md
      - Markov modulation: reference/modulation.md
      - Risk: reference/risk.md
      - Counters: reference/counters.md
      - Tools and tables: reference/tools.md
      - Errors and warnings: reference/errors.md
  - Compatibility: compatibility.md
  - Architecture: architecture.md

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, toc.follow]

extra_css: [style.css]

markdown_extensions:
  - tables
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: auto
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_labels: false
            show_attribute_values: false
            show_if_no_docstring: true
            members_order: source
            merge_init_into_class: true
            filters: ["!^_"]
