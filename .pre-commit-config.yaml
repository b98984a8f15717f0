# Runs the lint of `.ci/run` before each commit. Set it up with: pre-commit install
repos:
  - repo: local
    hooks:
      - id: lint
        name: ruff, mypy and import-linter
        entry: make lint
        language: system
        files: \.(pyi?|toml|cfg)$
        pass_filenames: false
