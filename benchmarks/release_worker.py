"""Run one pickled job on whichever bmatch this Python has, through the public API alone.

`releases.py` starts it as `python release_worker.py JOB`, and reads one pickle from its output.
"""

import pickle
import sys
import time
import warnings
from pathlib import Path
from typing import Any

from bmatch import anonymity


def main() -> None:
    warnings.simplefilter("ignore")
    table, k, options, released = pickle.loads(Path(sys.argv[1]).read_bytes())
    forms = options.get("generalize", {})
    for name, form in forms.items():
        if isinstance(form, tuple):
            forms[name] = getattr(anonymity, form[0])(*form[1:])
    answer: Any
    if released is None:
        start = time.process_time()
        release = anonymity.anonymize(table, k, **options, random_state=0, n_threads=1)
        answer = release.value, release.bound, time.process_time() - start, release.table
    else:
        checked = {name: options[name] for name in options.keys() - {"weights", "method"}}
        checked.setdefault("model", None if "method" in options else "probabilistic")
        if checked.keys() & {"person", "l_diversity", "t_closeness"}:
            checked["model"] = "strict"
        answer = anonymity.verify(table, released, k, **checked, n_threads=1).ok
    sys.stdout.buffer.write(pickle.dumps(answer))


if __name__ == "__main__":
    main()
