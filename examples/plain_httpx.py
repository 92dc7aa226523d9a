"""One run with nothing but httpx: python plain_httpx.py [URL]"""

import sys
from pathlib import Path

import httpx

url = sys.argv[1] if len(sys.argv) > 1 else "http://127.0.0.1:8000"

with httpx.Client(base_url=url, timeout=60) as api:
    spec = {"name": "more branching", "replicas": 200, "phi": {"values": [0, 2, 3, 4, 5]}}
    run = api.post("/runs", json=spec).raise_for_status().json()
    path = f"/runs/{run['id']}"
    while run["status"] in ("queued", "running"):
        run = api.get(path, params={"wait": 30}).raise_for_status().json()
    if run["status"] != "succeeded":
        sys.exit(f"{run['status']}: {run['error']}")

    peak = api.get(f"{path}/summary").raise_for_status().json()["peak"]["ensemble"]
    print(f"The mean count peaks at {peak['tips']:.1f} tips on day {peak['day']:.1f}.")
    Path("tipcount.png").write_bytes(api.get(f"{path}/tipcount.png").raise_for_status().content)
