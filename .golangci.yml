version: "2"
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - errorlint
    - gocritic
    - lll
    - misspell
    - modernize
    - nilerr
    - unconvert
    - unparam
    - usestdlibvars
  settings:
    lll:
      tab-width: 4
  exclusions:
    rules:
      - path: _test\.go # Some tests hold one long literal.
        linters: [lll]
    presets:
      - std-error-handling
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
