{% set version = "0.2.0" %}

package:
  name: flowclust-split
  version: {{ version }}

# This builds the clone's last commit. For Bioconda, give a release archive's url and sha256 instead.
source:
  git_url: ..

build:
  number: 0

outputs:
  - name: flowclust
    script: build-flowclust.sh
    build:
      skip: true  # [py < 311]
      run_exports:
        - {{ pin_subpackage("flowclust", max_pin="x.x") }}
    requirements:
      build:
        - {{ compiler("c") }}
        - {{ stdlib("c") }}
        - {{ compiler("rust") }}
      host:
        - python
        - pip
        - maturin >=1.9,<2
      run:
        - python
        - numpy >=1.24
    test:
      imports:
        - flowclust
      commands:
        - printf 'a b\nb c\na c\nx y\n' > graph.abc
        - test "$(flowclust mcl graph.abc --processes 2 | wc -l)" -eq 2
        - python -c "import flowclust; assert len(flowclust.leiden('graph.abc')) == 2"
    about:
      summary: Fast and incremental graph clustering, with MCL and its relatives
      license: MIT OR Apache-2.0
      license_file:
        - LICENSE-APACHE
        - LICENSE-MIT
        - THIRD-PARTY/

  - name: flowclust-mcl
    script: build-flowclust-mcl.sh
    build:
      run_exports:
        - {{ pin_subpackage("flowclust-mcl", max_pin="x.x") }}
    requirements:
      host:
        - {{ pin_subpackage("flowclust", exact=True) }}
      run:
        - {{ pin_subpackage("flowclust", exact=True) }}
      # The two would overwrite each other's files.
      run_constrained:
        - mcl <0a0
    test:
      commands:
        - printf 'a\tb\nb\tc\na\tc\nx\ty\n' > graph.abc
        - test "$(mcl graph.abc --abc -I 2 -o - | wc -l)" -eq 2
        - mcxload -abc graph.abc --stream-mirror -write-tab graph.tab -o graph.mci
        - mcxdump -imx graph.mci -tab graph.tab | grep x
        - mcxdeblast --help | grep flowclust
    about:
      summary: The commands mcl, mcxload, mcxdump, mcxdeblast and spici, answered by flowclust
      license: MIT OR Apache-2.0
      license_file:
        - LICENSE-APACHE
        - LICENSE-MIT

about:
  summary: Fast and incremental graph clustering, with MCL and its relatives
  license: MIT OR Apache-2.0

extra:
  additional-platforms:
    - linux-aarch64
    - osx-arm64
