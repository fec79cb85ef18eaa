"""Made-up campaigns with meshes."""

import json

import correlate


def meshed(folder, meshes, sensors=None, model=None, **top):
    """JSON is YAML too."""
    content = {"format": 1, "model": {"meshes": meshes, **(model or {})}, "sensors": sensors or {}, **top}
    (folder / "campaign.yaml").write_text(json.dumps(content, indent=1), encoding="utf-8")
    return correlate.load(folder / "campaign.yaml")


def block(size, divisions, *conditions, k=10, **keys):
    material = {"conductivity": k, "density": 1000, "specific_heat": 1000}
    return {"box": {"size": size, "divisions": divisions}, "material": material, "conditions": conditions, **keys}


def at(**positions):
    return {name: {"at": position} for name, position in positions.items()}


def readings(campaign):
    """Each sensor's and each held boundary's last value."""
    solution = correlate.solve(campaign)
    tables = (solution.sensors, "sensor", "temperature"), (solution.signals, "sensor", "value")
    tables += ((solution.held, "boundary", "heat"),)
    return {name: value for table, key, column in tables for name, value in zip(table[key], table[column], strict=True)}
