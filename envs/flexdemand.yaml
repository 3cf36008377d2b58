# For --software-deployment-method conda. Jobs find flexdemand itself where Snakemake does.
channels: [conda-forge, nodefaults]
dependencies:
  - python>=3.11
  - pip
  - pip:
      - charset-normalizer>=3.3
      - cvxpy>=1.7
      - filelock>=3.13
      - formulaic>=1.2
      - jinja2>=3.1
      - jsonschema>=4.20
      - matplotlib>=3.9
      - numpy>=2.2
      - openpyxl>=3.1
      - pandas>=3.0
      - piqp>=0.6
      - pyarrow>=19.0.1
      - pyblp>=1.2
      - pyhdfe>=0.2
      - pylatexenc>=2.10
      - pyyaml>=6
      - scipy>=1.15
      - snakemake>=9.20,<10
      - threadpoolctl>=3.5
      - tqdm>=4.66
