"""Run one benchmark. Its exit status is 1 if it missed a target. NAME --help says more."""

import argparse
import inspect
import sys
import tempfile
import typing
from importlib import import_module
from pathlib import Path

from benchmarks.harness import InvalidRunError, bench_in

# Each benchmark is a function of a `Bench`. Its other parameters are its options.
MODULES = {
    "features": "features",
    "ingesting": "ingest large_files appraise revision",
    "a3m": "a3m",
    "copying": "fixity replicas exports",
    "irods": "irods_upload irods_watch",
    "study": "study_sync",
    "reading": "identification text pictures",
    "limits": "search crowd linking memory install",
    "quality": "embedded_recall text_recall personal_data",
    "link_quality": "link_quality link_mentions",
    "crashes": "crashes sync_order",
}
MODULE_OF = {name: module for module, names in MODULES.items() for name in names.split()}


def load(name: str) -> typing.Callable[..., None]:
    return getattr(import_module(f"benchmarks.{MODULE_OF[name]}"), name)


def parser_of(benchmark: typing.Callable[..., None]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        f"python -m benchmarks {benchmark.__name__}",
        description=inspect.getdoc(benchmark),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    for name, option in list(inspect.signature(benchmark).parameters.items())[1:]:
        kind, *_ = typing.get_args(option.annotation) or [option.annotation]
        flag, default = f"--{name.replace('_', '-')}", option.default
        if default is option.empty:
            parser.add_argument(name, type=kind)
        elif kind is bool:
            parser.add_argument(flag, action="store_true")
        else:
            many, said = "*" if isinstance(default, tuple) else None, "default: %(default)s"
            parser.add_argument(flag, type=kind, nargs=many, default=default, help=said)
    work = Path(tempfile.gettempdir(), "bench")
    parser.add_argument("--work", type=Path, default=work, help="a folder on the disk to measure")
    parser.add_argument("--keep", action="store_true", help="keep the corpus there, and reuse it")
    parser.add_argument("--cores", type=int, default=2, help="cores for each side; default: 2")
    return parser


def main() -> int | str:
    chooser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    chooser.add_argument("name", choices=MODULE_OF, metavar="NAME", help=", ".join(MODULE_OF))
    benchmark = load(chooser.parse_args(sys.argv[1:2]).name)
    options = vars(parser_of(benchmark).parse_args(sys.argv[2:]))
    with bench_in(
        options.pop("work").resolve(), options.pop("keep"), options.pop("cores")
    ) as bench:
        try:
            benchmark(bench, **options)
        except InvalidRunError as error:
            return f"No valid measurement: {error}"
    return bench.report()


if __name__ == "__main__":
    sys.exit(main())
