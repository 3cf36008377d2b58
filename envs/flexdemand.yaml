# For --software-deployment-method conda. Jobs find flexdemand itself where Snakemake does.
channels: [conda-forge, nodefaults]
dependencies:
  - python>=3.11
  - pip
