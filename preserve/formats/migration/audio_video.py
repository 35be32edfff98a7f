"""Convert audio and video through ffmpeg: choose the tracks, encode them and compare the result."""

from collections.abc import Iterator

from msgspec import Struct

from preserve.describe.embedded import EmbeddedMetadata
from preserve.formats.format_patterns import matches_format
from preserve.formats.migration import ffmpeg
from preserve.formats.migration.converter import (
    ConversionError,
    ConversionJob,
    ConversionVerdict,
    MissingPartError,
    UnsupportedInputError,
    check_duration,
    fields_lost,
)
from preserve.formats.migration.ffmpeg import MediaStream, ProbeResult
from preserve.model import amounts, paths
from preserve.model.changes import FileVersion
from preserve.model.software import Software
from preserve.system.programs import quote_last_lines, version_of

METHODS = {
    "wav": "Converted to WAVE (PCM).",
    "flac": "Converted to FLAC.",
    "mp3": "Converted to MP3 (lossy, variable bit rate, quality 2).",
    "mkv": "Converted to Matroska (FFV1 version 3 and PCM).",
    "mp4": "Converted to MP4 (lossy, H.264 at CRF 18 and AAC).",
}
VIDEO_TARGETS = ("mkv", "mp4")
# Builds differ in these, mostly because of patents.
ENCODERS = {"flac": ["flac"], "mp3": ["libmp3lame"], "mkv": ["ffv1"], "mp4": ["libx264", "aac"]}
USUAL_CODECS = ("h264", "hevc", "mpeg2video", "mpeg4", "prores", "aac", "ac3", "mp3")

_OPTIONS = {
    "wav": "-rf64 auto -f wav",
    "flac": "-c:a flac -f flac",
    "mp3": "-c:a libmp3lame -q:a 2 -f mp3",
    "mkv": "-c:v ffv1 -level 3 -g 1 -slicecrc 1 -f matroska",
    # H.264 in 4:2:0, which every player shows, needs even sides.
    "mp4": "-c:v libx264 -crf 18 -pix_fmt yuv420p -vf pad=ceil(iw/2)*2:ceil(ih/2)*2 "
    "-c:a aac -b:a 192k -movflags +faststart -f mp4",
}
_PCM = {"u8": "u8", "s16": "s16le", "s32": "s32le", "flt": "f32le", "dbl": "f64le"}
_MAY_BE_FLOATING = ("pcm_", "wavpack")
_FLAC_HOLDS = {"pcm_u8": "s16", "pcm_s16le": "s16", "pcm_s24le": "s32"}
_MATROSKA_SUBTITLES = ("subrip", "ass", "ssa", "webvtt", "dvd_subtitle", "hdmv_pgs_subtitle")

_EITHER = ("video/*", "application/mp4", "application/mxf", "application/ogg", "*/vnd.*-asf")
_NO_RECORDINGS = ("*midi", "*mpegurl", "audio/x-scpls", "audio/x?-mod", "audio/xm")
_SOUNDS = frozenset({
    "aac", "ac3", "aif", "aifc", "aiff", "amr", "ape", "au", "caf", "dsf", "flac", "m4a", "mka",
    "mp2", "mp3", "oga", "ogg", "opus", "ra", "rf64", "w64", "wav", "wma", "wv",
})  # fmt: skip
_FILMS = frozenset({
    "3gp", "asf", "avi", "dv", "flv", "m2t", "m2ts", "m4v", "mkv", "mov", "mp4", "mpeg", "mpg",
    "mts", "mxf", "ogv", "rm", "vob", "webm", "wmv",
})  # fmt: skip
# These tell of the container or the encoder, and not of the recording.
_HOUSEKEEPING = (
    "major_brand", "minor_version", "compatible_brands", "encoder", "handler_name", "vendor_id",
    "duration", "itunsmpb", "itunnorm", "creation_time",
)  # fmt: skip


class AudioVideoConverter(Struct, frozen=True):
    """Converts sound to the audio targets, and moving pictures to the video ones."""

    target: str

    @property
    def method(self) -> str:
        return METHODS[self.target]

    def takes(self, path: str, file: FileVersion) -> bool:
        format_ = file.format
        extension = "" if format_.mime else paths.extension(path)
        if matches_format(_NO_RECORDINGS, format_):
            return False
        may_be_either = matches_format(_EITHER, format_) or extension in _FILMS
        if self.target in VIDEO_TARGETS:
            return may_be_either
        is_sound = matches_format(("audio/*",), format_) or extension in _SOUNDS
        return is_sound or (may_be_either and not file.technical.video_codec)

    def software(self) -> Software:
        ffmpeg.program("ffprobe")
        return Software("FFmpeg", version_of([ffmpeg.program("ffmpeg"), "-version"]))

    def convert(self, job: ConversionJob) -> list[str]:
        source = ffmpeg.probe(job, job.input)
        recipe = _recipe_for(self.target, source)
        if absent := ffmpeg.missing_encoders(ENCODERS.get(self.target, ())):
            raise MissingPartError(f"This build of FFmpeg has no encoder {absent[0]}.")
        decoded = (stream.codec_name for stream in recipe.streams if stream.kind != "subtitle")
        if absent := ffmpeg.missing_decoders(decoded):
            raise MissingPartError(f"This build of FFmpeg has no decoder for {absent[0]}.")
        frames = ffmpeg.every_frame(job) if self.target == "mkv" else []
        encoding = ffmpeg.ffmpeg(job, job.input, *recipe.options, *frames, f"file:{job.output}")
        losses = _tracks_lost(source, recipe.streams)
        if encoding.error.strip():  # ffmpeg covers up what it cannot decode, and carries on
            losses.append(
                f"Part of the source may not have been read{quote_last_lines(encoding.error)}"
            )
        if self.target == "flac" and not recipe.is_lossless:
            losses.append("The samples are reduced to 24-bit whole numbers.")
        return losses

    def check(self, job: ConversionJob, result: EmbeddedMetadata) -> ConversionVerdict:
        source, output = ffmpeg.probe(job, job.input), ffmpeg.probe(job, job.output)
        recipe = _recipe_for(self.target, source)
        old = [stream for stream in recipe.streams if stream.kind != "subtitle"]
        new = output.of_kind("video", "audio")
        if [stream.kind for stream in old] != [stream.kind for stream in new]:
            raise ConversionError("The result lacks a track of its source.")
        losses = [*_reductions(old, new), *_tags_lost(job, source, output)]
        same = []
        if seconds := ffmpeg.duration(job, job.input, source, old):
            check_duration(seconds, ffmpeg.duration(job, job.output, output, new))
            same.append("duration")
        if recipe.is_lossless:
            if _digests(job, job.input, old, old) == _digests(job, job.output, new, old):
                same.append("decoded samples")
            elif changed := [
                (a, b) for a, b in zip(old, new, strict=True) if a.pix_fmt != b.pix_fmt
            ]:
                losses += (
                    f"Pixels are changed from {a.pix_fmt} to {b.pix_fmt}." for a, b in changed
                )
            else:
                raise ConversionError("The result's samples differ from its source's.")
        if not same:
            note = "Not checked: the source's duration cannot be told."
            return ConversionVerdict("not checked", note, tuple(losses))
        return ConversionVerdict(
            "passed", f"The same as in the source: {', '.join(same)}.", tuple(losses)
        )


def missing_parts() -> list[str]:
    """Return the encoders and usual decoders that FFmpeg lacks. Raises MissingProgramError."""
    encoders = (
        f"the encoder {name} (for {target})"
        for target, needed in ENCODERS.items()
        for name in ffmpeg.missing_encoders(needed)
    )
    decoders = ffmpeg.missing_decoders(USUAL_CODECS)
    return [*encoders, *(f"the decoder for {name}" for name in decoders)]


class _Recipe(Struct, frozen=True):
    """The tracks to keep, and ffmpeg's options. `is_lossless` promises the same samples."""

    streams: list[MediaStream]
    options: list[str]
    is_lossless: bool


def _recipe_for(target: str, source: ProbeResult) -> _Recipe:
    """Choose tracks and options. Raises UnsupportedInputError for a target of the wrong kind."""
    video, audio = source.of_kind("video"), source.of_kind("audio")
    if bool(video) != (target in VIDEO_TARGETS) or not video + audio:
        raise UnsupportedInputError(target)
    streams = video + audio if video else audio[:1]
    options, is_lossless = _OPTIONS[target].split(), target in ("wav", "flac", "mkv")
    if target == "flac":
        is_lossless = _pcm_for(audio[0]) in _FLAC_HOLDS
        options += ["-sample_fmt", _FLAC_HOLDS.get(_pcm_for(audio[0]), "s32")]
        options += [] if is_lossless else ["-bits_per_raw_sample", "24"]
    elif is_lossless:
        for number, stream in enumerate(audio if video else audio[:1]):
            options += [f"-c:a:{number}", _pcm_for(stream)]
    if target == "mkv":
        options += _keeping_full_range(video)
        subtitles = source.of_kind("subtitle")
        kept = [
            stream
            for stream in subtitles
            if stream.codec_name in (*_MATROSKA_SUBTITLES, "mov_text")
        ]
        for number, stream in enumerate(kept):
            options += [f"-c:s:{number}", "srt" if stream.codec_name == "mov_text" else "copy"]
        streams += kept
    if source.format.format_name == "ogg" and not video:  # Ogg keeps its tags with the track
        options += ["-map_metadata", f"0:s:{audio[0].index}"]
    tracks = [word for stream in streams for word in ("-map", f"0:{stream.index}")]
    return _Recipe(streams, tracks + options, is_lossless)


def _pcm_for(stream: MediaStream) -> str:
    """Return the PCM codec for a track's samples. A lossy codec has no depth, and gets 16 bits."""
    samples = stream.sample_fmt.removesuffix("p")
    if samples in ("flt", "dbl") and not stream.codec_name.startswith(_MAY_BE_FLOATING):
        return "pcm_s24le" if stream.codec_name.startswith("dsd") else "pcm_s16le"
    if samples == "s32" and 0 < (stream.bits_per_raw_sample or stream.bits_per_sample) <= 24:
        return "pcm_s24le"
    return f"pcm_{_PCM.get(samples, 's32le')}"


def _tracks_lost(source: ProbeResult, kept: list[MediaStream]) -> list[str]:
    """Return a sentence on the tracks that are not kept, if there are any."""
    kinds = [stream.kind for stream in source.streams if stream not in kept]
    counted = [amounts.count(kinds.count(kind), f"{kind} track") for kind in dict.fromkeys(kinds)]
    return [f"Left out: {', '.join(counted)}."] if counted else []


def _keeping_full_range(video: list[MediaStream]) -> list[str]:
    """Return options that keep full-range pixel values, which ffmpeg would squeeze for FFV1."""
    options = []
    for number, stream in enumerate(video):
        if stream.pix_fmt.startswith("yuvj"):
            plain = stream.pix_fmt.replace("yuvj", "yuv")
            options += [f"-filter:v:{number}", f"scale=in_range=pc:out_range=pc,format={plain}"]
            options += [f"-color_range:v:{number}", "pc"]
    return options


def _digests(
    job: ConversionJob, file: str, streams: list[MediaStream], like: list[MediaStream]
) -> str:
    """Return a digest of each track, decoded into the form that the source's track has."""
    options = ffmpeg.every_frame(job)
    for number, (stream, model) in enumerate(zip(streams, like, strict=True)):
        options += ["-map", f"0:{stream.index}"]
        if stream.kind == "audio":
            options += [f"-c:{number}", _pcm_for(model)]
        else:
            options += [f"-pix_fmt:{number}", model.pix_fmt]
    return ffmpeg.ffmpeg(job, file, *options, "-f", "streamhash", "-").out


def _reductions(old: list[MediaStream], new: list[MediaStream]) -> Iterator[str]:
    for before, after in zip(old, new, strict=True):
        if after.channels < before.channels:
            yield f"{before.channels} channels are mixed down to {after.channels}."
        if after.sample_rate < before.sample_rate:
            yield f"The sample rate falls from {before.sample_rate:,} to {after.sample_rate:,} Hz."
        if before.kind == "video" and 0 < after.bits_per_raw_sample < before.bits_per_raw_sample:
            depths = f"{before.bits_per_raw_sample} to {after.bits_per_raw_sample}"
            yield f"The depth is reduced from {depths} bits."


def _tags_lost(job: ConversionJob, source: ProbeResult, output: ProbeResult) -> tuple[str, ...]:
    def tags(found: ProbeResult) -> list[tuple[str, str]]:
        tables = (found.format.tags, *(stream.tags for stream in found.of_kind("audio", "video")))
        return [(name, text.strip()) for table in tables for name, text in table.items()]

    kept = {"", "und", *(text for _, text in tags(output))}
    lost = [n for n, text in tags(source) if text not in kept and n.lower() not in _HOUSEKEEPING]
    unseen = [name for name in job.source.fields if name.startswith(("ixml:", "xmp:"))]
    return fields_lost(lost + unseen)
