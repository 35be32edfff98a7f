"""Audio and video, through ffmpeg."""

from collections.abc import Iterator

from msgspec import Struct

from preserve.actions.migrate import ffmpeg, recipes
from preserve.actions.migrate.comparisons import check_duration, fields_lost
from preserve.actions.migrate.converter import ConversionError, MissingPartError, Verdict, Work
from preserve.actions.migrate.ffmpeg import Probe, Stream
from preserve.actions.migrate.formats import extension_of, is_among
from preserve.actions.programs import last_words, version_of
from preserve.describe.embedded import Embedded
from preserve.model.changes import FileVersion
from preserve.model.software import Software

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


class Recordings(Struct, frozen=True):
    """Sound goes to the targets for sound, and moving pictures to the others."""

    target: str

    @property
    def method(self) -> str:
        return recipes.METHODS[self.target]

    def takes(self, path: str, file: FileVersion) -> bool:
        format_ = file.format
        extension = "" if format_.mime else extension_of(path)
        if is_among(_NO_RECORDINGS, format_):
            return False
        may_be_either = is_among(_EITHER, format_) or extension in _FILMS
        if self.target in recipes.VIDEO_TARGETS:
            return may_be_either
        is_sound = is_among(("audio/*",), format_) or extension in _SOUNDS
        return is_sound or (may_be_either and not file.technical.video_codec)

    def software(self) -> Software:
        ffmpeg.program("ffprobe")
        return Software("FFmpeg", version_of([ffmpeg.program("ffmpeg"), "-version"]))

    def convert(self, work: Work) -> list[str]:
        source = ffmpeg.probe(work, work.input)
        recipe = recipes.recipe(self.target, source)
        if absent := ffmpeg.missing_encoders(recipes.ENCODERS.get(self.target, ())):
            raise MissingPartError(f"This build of FFmpeg has no encoder {absent[0]}.")
        decoded = (stream.codec_name for stream in recipe.streams if stream.kind != "subtitle")
        if absent := ffmpeg.missing_decoders(decoded):
            raise MissingPartError(f"This build of FFmpeg has no decoder for {absent[0]}.")
        frames = ffmpeg.every_frame(work) if self.target == "mkv" else []
        said = ffmpeg.ffmpeg(work, work.input, *recipe.options, *frames, f"file:{work.output}")
        losses = recipes.left_out(source, recipe.streams)
        if said.error.strip():  # ffmpeg covers up what it cannot decode, and carries on
            losses.append(f"Part of the source may not have been read{last_words(said.error)}")
        if self.target == "flac" and not recipe.is_lossless:
            losses.append("The samples are reduced to 24-bit whole numbers.")
        return losses

    def check(self, work: Work, result: Embedded) -> Verdict:
        source, made = ffmpeg.probe(work, work.input), ffmpeg.probe(work, work.output)
        recipe = recipes.recipe(self.target, source)
        old = [stream for stream in recipe.streams if stream.kind != "subtitle"]
        new = made.of_kind("video", "audio")
        if [stream.kind for stream in old] != [stream.kind for stream in new]:
            raise ConversionError("The result lacks a track of its source.")
        losses = [*_reductions(old, new), *_tags_lost(work, source, made)]
        same = []
        if seconds := ffmpeg.duration(work, work.input, source, old):
            check_duration(seconds, ffmpeg.duration(work, work.output, made, new))
            same.append("duration")
        if recipe.is_lossless:
            if _digests(work, work.input, old, old) == _digests(work, work.output, new, old):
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
            return Verdict("not checked", note, tuple(losses))
        return Verdict("passed", f"The same as in the source: {', '.join(same)}.", tuple(losses))


def missing_parts() -> list[str]:
    """Return the encoders and usual decoders that FFmpeg lacks. Raises MissingProgramError."""
    encoders = (
        f"the encoder {name} (for {target})"
        for target, needed in recipes.ENCODERS.items()
        for name in ffmpeg.missing_encoders(needed)
    )
    decoders = ffmpeg.missing_decoders(recipes.USUAL_CODECS)
    return [*encoders, *(f"the decoder for {name}" for name in decoders)]


def _digests(work: Work, file: str, streams: list[Stream], like: list[Stream]) -> str:
    """A digest of each track, decoded into the form that the source's track has."""
    options = ffmpeg.every_frame(work)
    for number, (stream, model) in enumerate(zip(streams, like, strict=True)):
        options += ["-map", f"0:{stream.index}"]
        if stream.kind == "audio":
            options += [f"-c:{number}", recipes.pcm_for(model)]
        else:
            options += [f"-pix_fmt:{number}", model.pix_fmt]
    return ffmpeg.ffmpeg(work, file, *options, "-f", "streamhash", "-").out


def _reductions(old: list[Stream], new: list[Stream]) -> Iterator[str]:
    for before, after in zip(old, new, strict=True):
        if after.channels < before.channels:
            yield f"{before.channels} channels are mixed down to {after.channels}."
        if after.sample_rate < before.sample_rate:
            yield f"The sample rate falls from {before.sample_rate:,} to {after.sample_rate:,} Hz."
        if before.kind == "video" and 0 < after.bits_per_raw_sample < before.bits_per_raw_sample:
            depths = f"{before.bits_per_raw_sample} to {after.bits_per_raw_sample}"
            yield f"The depth is reduced from {depths} bits."


def _tags_lost(work: Work, source: Probe, made: Probe) -> tuple[str, ...]:
    def tags(found: Probe) -> list[tuple[str, str]]:
        tables = (found.format.tags, *(stream.tags for stream in found.of_kind("audio", "video")))
        return [(name, text.strip()) for table in tables for name, text in table.items()]

    kept = {"", "und", *(text for _, text in tags(made))}
    lost = [n for n, text in tags(source) if text not in kept and n.lower() not in _HOUSEKEEPING]
    unseen = [name for name in work.source.fields if name.startswith(("ixml:", "xmp:"))]
    return fields_lost(lost + unseen)
