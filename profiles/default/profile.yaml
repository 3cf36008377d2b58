cores: all
rerun-incomplete: true
nolock: true  # workflow/rules/common.smk takes a lock that a killed run cannot leave behind
scheduler: greedy  # the default solves an integer program between jobs, which takes longer than most of ours
