"""A movie of the flock with Psi(t) beside it. Only what moves is drawn again for each frame."""

import subprocess
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from flockhpc.core.errors import FlockError
from flockhpc.report import flock
from flockhpc.report.flock import Frame, Scene
from flockhpc.report.labels import describe
from flockhpc.report.sheet import house_style, swatch, typeset
from flockhpc.report.traces import draw_trace, trace_key
from flockhpc.results.reader import TaskResult

_FRAMES_PER_SECOND = 20
_INCHES = (6.4, 2.8)
_GIF_DOTS, _MP4_DOTS = 125, 200  # to the inch; H.264 needs an even number of pixels
_GIF_COLOURS = 64
_IN_TITLE = ("n", "mu", "inputs", "box", "eta", "kappa", "tc")


def write_movie(task: TaskResult, frames: Iterable[Frame], path: Path, ffmpeg: str | None) -> None:
    """An MP4 by the program `ffmpeg`, or a GIF if that is None."""
    follow = flock.travels(task)
    scenes = [flock.scene(frame, follow) for frame in frames]
    with house_style():
        if ffmpeg:
            _write_mp4(_pictures(task, scenes, _MP4_DOTS), path, ffmpeg)
        else:
            _write_gif(_pictures(task, scenes, _GIF_DOTS), path)


def _pictures(task: TaskResult, scenes: Sequence[Scene], dots: int) -> Iterator[Image.Image]:
    figure = Figure(figsize=_INCHES, dpi=dots)
    canvas, follow, parameters = FigureCanvasAgg(figure), flock.travels(task), task.parameters
    side = 0.77
    left = figure.add_axes((0.085, 0.14, side * _INCHES[1] / _INCHES[0], side))
    right = figure.add_axes((0.52, 0.26, 0.455, 0.65))
    arrows = flock.draw_flock(left, scenes, parameters, follow)
    (track,) = left.plot([], [], **flock.TRACK)
    clock = left.text(0, 1.025, "", transform=left.transAxes)
    draw_trace(right, task, scenes[0].time, scenes[-1].time)
    right.set_title(typeset(describe(parameters, [name for name in _IN_TITLE if name in parameters])), pad=4)
    cursor = right.axvline(scenes[0].time, color="black", linewidth=1.0)
    key = [swatch("centre's track", **flock.TRACK)] * follow + trace_key([task], scenes[0].time)
    if key:
        figure.legend(handles=key, loc="lower right", ncols=3, columnspacing=0.8, handlelength=1.1)
    moving = (arrows, track, clock, cursor)
    for artist in moving:
        artist.set_animated(True)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)
    decimals = max(len(f"{round(scene.time, 6):f}".rstrip("0").partition(".")[2]) for scene in scenes)
    for scene in scenes:
        arrows.set_offsets(scene.position)
        arrows.set_UVC(*scene.velocity.T)
        if follow:
            track.set_data(*flock.track(task, scene))
        clock.set_text(f"t = {scene.time:,.{decimals}f}")
        cursor.set_xdata([scene.time] * 2)
        canvas.restore_region(background)
        for artist in moving:
            figure.draw_artist(artist)
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def _write_gif(pictures: Iterator[Image.Image], path: Path) -> None:
    # One palette for all frames, so that the background neither flickers nor is stored again.
    first = next(pictures)
    palette = first.quantize(_GIF_COLOURS, Image.Quantize.MAXCOVERAGE)
    frames = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in chain([first], pictures))
    next(frames).save(
        path, "GIF", save_all=True, append_images=frames, duration=1000 // _FRAMES_PER_SECOND, loop=0
    )


def _write_mp4(pictures: Iterator[Image.Image], path: Path, ffmpeg: str) -> None:
    first = next(pictures)
    source = f"-f rawvideo -pix_fmt rgb24 -s {first.width}x{first.height} -r {_FRAMES_PER_SECOND} -i -"
    command = [ffmpeg, *f"-y -loglevel error {source} -pix_fmt yuv420p -f mp4".split(), f"file:{path}"]
    with tempfile.TemporaryFile() as messages:
        encoder = subprocess.Popen(command, stdin=subprocess.PIPE, stderr=messages)
        # If ffmpeg has given up, its own message says more than the broken pipe.
        with suppress(BrokenPipeError), encoder:
            assert encoder.stdin
            encoder.stdin.writelines(each.tobytes() for each in chain([first], pictures))
        if encoder.wait():
            messages.seek(0)
            raise FlockError(f"ffmpeg failed: {messages.read().decode(errors='replace').strip()}")
