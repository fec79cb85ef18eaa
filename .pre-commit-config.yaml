# The hooks run the tools of the active environment (`pip install -e ".[dev]"`), so they download nothing.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix --force-exclude
        language: system
        types_or: [python, jupyter]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: system
        types_or: [python, jupyter, markdown]
      - id: schema
        name: the campaign's JSON Schema is current
        entry: python -m correlate.campaign.schema docs/campaign.schema.json
        language: system
        files: ^(correlate/.*\.py|docs/campaign\.schema\.json)$
        pass_filenames: false
      - id: links
        name: the manual's links lead somewhere
        entry: python -m pytest -q tests/test_links.py
        language: system
        types_or: [markdown, jupyter]
        pass_filenames: false
      - id: mypy
        name: mypy
        entry: mypy
        language: system
        files: ^(correlate|solver)/.*\.py$
        pass_filenames: false
        stages: [pre-push]  # too slow for every commit
default_install_hook_types: [pre-commit, pre-push]
default_stages: [pre-commit]
