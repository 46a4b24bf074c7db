# The conda route, with conda-forge's solvers. It has not been run; see docs/solvers.md.
name: epq-formulations
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - ipopt
  - coin-or-bonmin  # there is no Windows build, so delete this line there
  - casadi>=3.8
  - charset-normalizer>=3.3
  - click>=8.2
  - cloudpickle>=3.0
  - highspy>=1.11
  - jinja2>=3.1
  - matplotlib>=3.8.4
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2.2
  - pyomo>=6.11
  - pyscipopt>=6.0
  - python-calamine>=0.4
  - scipy>=1.15
  - tqdm>=4.66
  - pip
  - pip:
      - --editable .
