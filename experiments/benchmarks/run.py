"""`make bench`: print the tables of docs/performance.md. Arguments pick sections. Linux only."""

import importlib
import os
import sys
from typing import NamedTuple


class Section(NamedTuple):
    """The function that prints a section, and how many cores it may use."""

    module: str
    function: str
    cores: int


SECTIONS = {
    "commands": Section("processes", "commands", cores=2),
    "overheads": Section("overheads", "main", cores=2),
    "scaling": Section("processes", "scaling", cores=2),
    "largest": Section("processes", "largest", cores=2),
    "sizes": Section("processes", "sizes", cores=2),
    "learning": Section("learning", "main", cores=1),
    "processors": Section("processors", "main", cores=1),
    "dynamics": Section("dynamics", "main", cores=1),
    "study": Section("processes", "study", cores=2),
    "rules": Section("processes", "rules", cores=2),
    "large": Section("large", "main", cores=1),
    "stationary": Section("stationary", "main", cores=1),
    "annealing": Section("annealing", "main", cores=1),
    "pricing": Section("pricing", "main", cores=1),
    "evaluation": Section("evaluation", "main", cores=1),
}


def pin_to(cores: list[int]) -> None:
    """Keep every thread of this process on these cores."""
    for thread in os.listdir("/proc/self/task"):
        os.sched_setaffinity(int(thread), cores)


def main() -> None:
    """Print the sections that the arguments name, or else all of them."""
    available_cores = sorted(os.sched_getaffinity(0))
    for name in sys.argv[1:] or SECTIONS:
        section = SECTIONS[name]
        # This comes before the import, since libraries size their thread pools as they load.
        pin_to(available_cores[: section.cores])
        module = importlib.import_module(section.module)
        print_section = getattr(module, section.function)
        print_section()


if __name__ == "__main__":
    main()
