from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
GRAINS = ROOT / "examples" / "grains.mdump"
DROPLET = ROOT / "examples" / "droplet.balance"
DATA = ROOT / "tests" / "data"
STORED = ROOT / "tests" / "stored"
