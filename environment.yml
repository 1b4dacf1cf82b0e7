# The packages of pyproject.toml, for conda. See docs/development.md.
name: qbstab
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - cvxpy>=1.6
  - furo>=2024.8
  - h5py>=3.11
  - hypothesis>=6.130
  - ipykernel>=6.29
  - joblib>=1.4
  - jupyter>=1.1
  - jupytext>=1.17
  - matplotlib>=3.9
  - mypy>=1.15
  - myst-nb>=1.2
  - nbconvert>=7.16
  - nbformat>=5.10
  - numpy>=2.0
  - papermill>=2.6
  - pymatreader>=1.1
  - pysindy>=2.0
  - pytest>=8.3
  - pytest-xdist>=3.6
  - python-build>=1.2
  - python-flint>=0.8
  - pyyaml>=6.0
  - ruff>=0.11
  - scipy>=1.15
  - sphinx>=8.1
  - sphinx-copybutton>=0.5
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - pip
  - pip:
      - import-linter>=2.6
      - opinf>=0.6
      - sphinx-mathjax-offline>=0.0.2
      - -e .
