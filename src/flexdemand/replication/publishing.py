"""The one step that writes the reference results."""

import shutil
from collections.abc import Iterable
from pathlib import Path

from flexdemand.errors import InputError
from flexdemand.files import replacing
from flexdemand.jobs.running import Job
from flexdemand.replication.manifests import read_manifest
from flexdemand.replication.report import write_report

MOST_BYTES = 25_000_000


def publish(job: Job) -> None:
    """Replace the reference results of ``params.folders``' papers by the job's inputs, and write its page again."""
    reference = Path(job.params.reference)
    copies: dict[Path, Path] = {}
    for folder in map(Path, job.params.folders):
        manifest = read_manifest(folder / "manifest.json")
        if manifest["indicative"]:
            raise InputError(f"{folder} was not run at the paper's scale and settings, so it cannot be published.")
        if _uses_extract(manifest["config"]):
            raise InputError(f"{folder} was run on a licensed extract, whose results are not ours to publish.")
        for path in (Path(name) for name in job.input if Path(name).is_relative_to(folder)):
            for sibling in path.parent.glob(f"{path.stem}.*"):  # an exhibit's other formats
                copies[reference / folder.name / sibling.relative_to(folder)] = sibling

    replaced = {target.parent for target in copies}
    stale = [path for folder in replaced for path in folder.glob("*") if path.is_file() and path not in copies]
    kept = [path for path in reference.rglob("*") if path.is_file() and path not in copies and path not in stale]
    if (size := _bytes([*kept, *copies.values()])) > MOST_BYTES:
        raise InputError(f"The reference results would take {size / 1e6:.1f} MB, above the limit of 25 MB.")
    for target, source in copies.items():
        with replacing(target) as scratch:
            shutil.copyfile(source, scratch)
    for path in stale:
        path.unlink()
    write_report(reference, sorted(path.parent.name for path in reference.glob("*/scorecard.parquet")))


def _uses_extract(config: object) -> bool:
    return isinstance(config, dict) and (bool(config.get("extract")) or any(map(_uses_extract, config.values())))


def _bytes(paths: Iterable[Path]) -> int:
    return sum(path.stat().st_size for path in paths)
