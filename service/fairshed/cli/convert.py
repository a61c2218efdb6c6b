"""`fairshed convert`"""

import gc
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from fairshed.cli.errors import BadInput
from fairshed.cli.file_options import file_options

if TYPE_CHECKING:
    from fairshed.files import FileOptions

# Rows form no cycles, and looking for some after every 700 objects takes a sixth of the time.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


@click.command()
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path), metavar="FILE...")
@file_options
def command(files: tuple[Path, ...], options: "FileOptions") -> None:
    """Print meter files as reading messages, one a line.

    A FILE is CSV, a workbook, Parquet, Green Button XML, NEM12 or JSON, also under gzip or in a zip
    archive, and - is standard input. The format is told from the content. A flag applies only where
    a file does not say. `fairshed inspect FILE` shows how a file is read.

    \b
    Example:
      fairshed convert usage.csv --timezone America/New_York > readings.jsonl
    """
    from fairshed.files import read_readings

    thresholds = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        for path in files:
            for reading in read_readings(path, options):
                sys.stdout.write(reading.to_json() + "\n")
        sys.stdout.flush()
    except BrokenPipeError:
        raise  # Click ends quietly, as `| head` expects
    except OSError as error:
        raise BadInput(f"cannot write the readings: {error.strerror}") from None
    finally:
        gc.set_threshold(*thresholds)
