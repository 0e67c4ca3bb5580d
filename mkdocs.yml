site_name: edgeecg
site_description: Prove an ECG denoiser on a microcontroller
site_dir: build/site
# Plain .html links, so that the site also opens from a folder, with no server.
use_directory_urls: false
strict: true
exclude_docs: /tools/
hooks: [docs/tools/site_pages.py]

theme:
  name: readthedocs
  highlightjs: false
extra_css: [site.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start:
      - Overview: index.md
      - Tutorial: tutorial.md
      - Glossary: glossary.md
  - How to:
      - Read and denoise recordings: recordings.md
      - Choose a model: choose.md
      - Check for harm: fidelity.md
      - Export to C: export.md
      - Export to ONNX: onnx.md
      - Connect an ECG chip: front-ends.md
      - Replay on a device: replay.md
      - Port to a board: porting.md
      - Bring your own denoiser: your-own.md
      - Train a model: training.md
      - Work in Python: python.md
      - Listen to a live board: listen.md
      - Run many recordings: batches.md
      - Upgrade: upgrading.md
  - Reference:
      - Commands: commands.md
      - Python names: api.md
      - Fidelity checks: checks.md
      - Chips: chips.md
      - Wire protocol: protocol.md
  - Background:
      - The unet model: unet.md
      - The GRU models: gru.md
      - The published methods: methods.md
      - Benchmark: benchmark.md
      - Performance: performance.md
      - Architecture: architecture.md
      - Contributing: contributing.md
