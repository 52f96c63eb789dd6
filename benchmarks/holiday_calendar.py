"""The WQL on the suite's chicago_rail, with its holiday column, our calendar, or neither."""

import logging
from dataclasses import replace

from suite import systems
from suite.protocol import shared_tasks


def main() -> None:
    [task] = shared_tasks("chicago_rail")
    bare = replace(task, known=[])
    logging.disable(logging.WARNING)
    cases = {"The column": (task, None), "US": (bare, "US"), "Neither": (bare, None)}
    for name, (own, holidays) in cases.items():
        print(f"{name:12}{systems.run('auto', own, {'holidays': holidays})['wql']:.4f}")


if __name__ == "__main__":
    main()
