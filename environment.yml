# Python, and Stan with its compiler for the comparison with other samplers.
# The Python packages, ergmx among them, are listed in pyproject.toml and come from PyPI.
name: lsm
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.12
  - cmdstan
  - cxx-compiler
  - pip
  - pip:
      - --editable .[dev]
