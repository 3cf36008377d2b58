# For --software-deployment-method conda: the dependencies as requirements.txt pins them for this Python.
# Jobs find flexdemand itself where Snakemake does.
channels: [conda-forge, nodefaults]
dependencies:
  - python=3.11
  - pip
  - pip:
      - charset-normalizer==3.5.3
      - filelock==4.7.0
      - formulaic==1.2.2
      - jinja2==3.1.6
      - jsonschema==4.26.0
      - matplotlib==3.11.2
      - numpy==2.4.6
      - openpyxl==3.1.5
      - pandas==3.1.2
      - piqp==0.7.0
      - pyarrow==26.0.1
      - pyblp==1.3.0
      - pyhdfe==0.2.1
      - pylatexenc==2.11
      - pyreadstat==1.3.8
      - pyyaml==6.0.5
      - scipy==1.17.1
      - snakemake==9.27.2
      - threadpoolctl==3.8.0
      - tqdm==4.70.2
      - xlrd==2.0.2
