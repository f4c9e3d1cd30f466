"""The full chaos test on Apache Kafka: python -m benchmarks.chaos [SEED]"""

import sys
import tempfile
from pathlib import Path

from tests.support.apache_kafka import ApacheKafka
from tests.support.chaos import run_chaos

KILLS = 30

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, ApacheKafka(Path(folder)) as kafka:
        figures = run_chaos(kafka, Path(folder), kills=KILLS, seed=int(sys.argv[1]) if sys.argv[1:] else 0)
    print(f"No guarantee was broken by {KILLS} kills, a freeze and a broker restart:", figures)
