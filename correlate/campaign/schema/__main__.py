"""`python -m correlate.campaign.schema docs/campaign.schema.json` writes the JSON Schema anew."""

import sys
from pathlib import Path

from correlate.campaign.schema.json_schema import json_schema

if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(json_schema().encode())
