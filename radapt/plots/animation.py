"""Frames to a GIF or an MP4."""

import contextlib
import itertools
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from PIL import Image

from radapt.base.errors import ComputationError, InputError
from radapt.files.atomic import replacing

MOST_GIF_PIXELS = 2_000_000_000  # Pillow holds every frame, at a byte a pixel
GIF_COLOURS = 128
LAST_FRAME_MS = 1000  # a pause shows where the loop ends


def require_encoder(path: Path, pixels: float) -> None:
    if path.suffix.lower() == ".mp4" and not shutil.which("ffmpeg"):
        raise InputError("An MP4 needs ffmpeg, which is not on the PATH. Install it, or write a .gif.")
    if path.suffix.lower() == ".gif" and pixels > MOST_GIF_PIXELS:
        raise InputError(
            f"This GIF would take {pixels / 1e9:.1f} GB of memory, and the limit is {MOST_GIF_PIXELS / 1e9:g} GB. "
            "Lower --dpi, or write an .mp4."
        )


def write_animation(path: Path, frames: Iterator[Image.Image], fps: float) -> None:
    with replacing(path) as partial:
        (_write_gif if path.suffix.lower() == ".gif" else _write_mp4)(partial, frames, fps)


def _write_gif(path: Path, frames: Iterator[Image.Image], fps: float) -> None:
    """All frames share the palette of the first, which holds the whole colour bar, so that no colour flickers."""
    first = next(frames)
    palette = first.quantize(GIF_COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=0)
    images = [frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in itertools.chain([first], frames)]
    durations = [1000 / fps] * (len(images) - 1) + [max(LAST_FRAME_MS, 1000 / fps)]
    images[0].save(
        path, "GIF", save_all=True, append_images=images[1:], duration=durations if images[1:] else 0, loop=0
    )


def _write_mp4(path: Path, frames: Iterator[Image.Image], fps: float) -> None:
    first = next(frames)
    command = ["ffmpeg", "-y", "-loglevel", "error", "-f", "rawvideo", "-pix_fmt", "rgb24", "-r", str(fps)]
    command += ["-s", f"{first.width}x{first.height}", "-i", "-"]
    command += ["-vf", "pad=ceil(iw/2)*2:ceil(ih/2)*2:color=white", "-pix_fmt", "yuv420p"]  # what all players need
    with tempfile.TemporaryFile() as log:
        ffmpeg = subprocess.Popen([*command, "-f", "mp4", path.absolute()], stdin=subprocess.PIPE, stderr=log)
        with contextlib.suppress(BrokenPipeError), ffmpeg:
            assert ffmpeg.stdin is not None
            for frame in itertools.chain([first], frames):
                ffmpeg.stdin.write(frame.tobytes())
        if ffmpeg.wait():
            log.seek(0)
            cause = log.read().decode(errors="replace").strip().rpartition("\n")[2]
            raise ComputationError(f"ffmpeg failed ({cause}). Write a .gif instead.")
