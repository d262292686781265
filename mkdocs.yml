site_name: circuitopt
use_directory_urls: false  # so that the built site opens from a folder, with no server
hooks: [scripts/site_hooks.py]

theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from the network; codehilite colours the code instead
extra_css: [site.css]

markdown_extensions:
  - codehilite: {noclasses: true, guess_lang: false, pygments_style: xcode}
  - toc: {permalink: true, toc_depth: 3}

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start here:
      - Overview: index.md
      - Tutorial: tutorial.md
      - troubleshooting.md
      - glossary.md
  - How to:
      - Design an LC filter: how-to-lc-filter.md
      - Design an active filter: how-to-active-filter.md
      - Match an antenna: how-to-antenna-match.md
      - Design a crossover: how-to-crossover.md
      - Compensate a loop: how-to-loop-compensation.md
      - Sign off the yield in CI: how-to-yield-sign-off.md
      - Rework a built board: how-to-rework.md
  - Describing the circuit:
      - netlists.md
      - schematics.md
      - boards.md
      - devices.md
      - Macromodels: macromodels.md
  - Stating the limits:
      - masks.md
      - figures.md
      - loops.md
      - step.md
      - noise.md
      - bias.md
      - measurements.md
  - Describing the parts:
      - parts.md
      - stock.md
  - Analysing:
      - analysis.md
      - operating-point.md
      - Transfer functions: transfer.md
      - stability.md
  - Choosing values:
      - search.md
      - yield.md
      - optimizers.md
      - tuner.md
  - Finding a circuit:
      - synthesis.md
      - active-filters.md
      - matching.md
  - Handing the design on:
      - reports.md
      - ordering.md
  - Running it:
      - commands.md
      - python.md
      - notebooks.md
      - running.md
      - upgrading.md
  - Reference:
      - reference-commands.md
      - reference-python.md
  - How it works:
      - methods.md
      - performance.md
      - architecture.md
      - CONTRIBUTING.md
