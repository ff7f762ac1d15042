# For conda and Binder: conda env create --file environment.yml
name: sparsectl
channels:
  - conda-forge
dependencies:
  - python=3.12  # the only form of pin that Binder reads
  - numpy>=2.0
  - scipy>=1.15
  - highspy>=1.13
  - matplotlib>=3.9
  - jupyter>=1.1
  - ipywidgets>=8.1
  - papermill>=2.6
  - cloudpickle>=3.0
  - tqdm>=4.66
  - nbval>=0.11
  - pip
  - pip:
      - -e .[fast]
